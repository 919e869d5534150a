"""Dotted keys of a truss file, such as material.tension or load[1].force."""

import re
from typing import Any

from raymd.errors import InputError, suggestion
from raymd.formats.documents import parse_document
from raymd.truss.statement.spec import LISTS, SECTIONS

Path = list[str | int]

_STEP = re.compile(r'\.?(?:"([^"]+)"|([^.\[\]"]+))|\[(\d+)\]')


def parsed_flag(text: str) -> tuple[str, list[Any]]:
    """From KEY=[A, B, ...]."""
    key, _, values = text.partition("=")
    try:
        found = parse_document(f"values = {values}", is_json=False)["values"]
    except InputError:
        found = None
    if not isinstance(found, list):
        raise InputError(
            f"--vary {text}: give a key and a TOML array of its values, "
            "such as 'material.tension=[235e6, 355e6]'"
        )
    return key.strip(), found


def checked_path(key: str, document: dict[str, Any]) -> Path:
    """Entries of a list count from 1, as in messages."""
    steps = list(_STEP.finditer(key))
    if not steps or "".join(step[0] for step in steps) != key or steps[0][3]:
        raise InputError(
            f"vary: '{key}' is no key; write it like material.tension or load[1].force"
        )
    section, *rest = path = [int(s[3]) - 1 if s[3] else s[1] or s[2] for s in steps]
    _require_known(key, section, SECTIONS)
    if section in LISTS and rest and not isinstance(rest.pop(0), int):
        raise InputError(
            f"vary: {key}: say which {section}, as in {section}[1]{key[len(str(section)) :]}"
        )
    if rest:
        _require_known(key, rest[0], SECTIONS[str(section)].model_fields)
    _require_room(key, path, document, len(path) - len(rest))
    return path


def with_value(part: Any, path: Path, value: Any) -> Any:
    """A copy, which shares all that is not on the path."""
    if not path:
        return value
    step, *rest = path
    if isinstance(step, int):
        return [with_value(own, rest, value) if k == step else own for k, own in enumerate(part)]
    return (part or {}) | {step: with_value((part or {}).get(step), rest, value)}


def _require_known(key: str, step: str | int, known: dict[str, Any]) -> None:
    if step not in known:
        raise InputError(f"vary: {key}: unknown key '{step}'; {suggestion(str(step), known)}")


def _require_room(key: str, path: Path, document: dict[str, Any], field: int) -> None:
    """Beyond the step `field`, a key names a case or an entry, which the file must have."""
    part: Any = document
    for depth, step in enumerate(path):
        if isinstance(step, int):
            if not (isinstance(part, list) and 0 <= step < len(part)):
                count = len(part) if isinstance(part, list) else 0
                raise InputError(f"vary: {key}: the file has {count} such entries, counted from 1")
            part = part[step]
        elif depth <= field:
            part = (part or {}).get(step)
        elif isinstance(part, dict) and step in part:
            part = part[step]
        else:
            hint = f"; {suggestion(step, part)}" if isinstance(part, dict) and part else ""
            raise InputError(f"vary: {key}: the file has no '{step}' there{hint}")
