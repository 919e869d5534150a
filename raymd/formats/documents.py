"""TOML and JSON, with a limit on nesting."""

import json
import re
import tomllib
import unicodedata
from typing import Any

import numpy as np

from raymd.core import limits
from raymd.errors import InputError

# Possessive, so that an unclosed quote cannot make the search quadratic.
_STRINGS_AND_COMMENTS = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+""")
_DOTTED_KEY = re.compile(r"\.(?:[\w \t-]*+\.)++")


def parse_document(content: str, is_json: bool) -> Any:
    bare = _STRINGS_AND_COMMENTS.sub("", content)
    marks = np.frombuffer(re.sub(r"[^][{}]+", "", bare).encode(), np.uint8)
    depth = np.cumsum(np.where(np.isin(marks, list(b"[{")), 1, -1)).max(initial=0)
    dots = max((key.count(".") for key in _DOTTED_KEY.findall(bare)), default=0)
    limits.require_at_most(
        max(depth, dots), limits.NESTING, "levels of nesting", "flatten the file"
    )
    try:
        return json.loads(content, object_pairs_hook=_unique) if is_json else tomllib.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"not valid {'JSON' if is_json else 'TOML'}: {error}{_stray(content, str(error))}"
        ) from None


def _stray(content: str, message: str) -> str:
    """Names a character that word processors put in, if the failing line has one outside text."""
    if not (place := re.search(r"line (\d+)", message)):
        return ""
    line = "".join(content.split("\n")[int(place[1]) - 1 : int(place[1])])
    stray = next((c for c in _STRINGS_AND_COMMENTS.sub("", line) if not c.isascii()), None)
    if stray is None:
        return ""
    name = unicodedata.name(stray, "control character").lower()
    return f"; that line has a {name} (U+{ord(stray):04X}): retype it in plain characters"


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    seen: dict[str, Any] = {}
    for key, value in pairs:
        if key in seen:
            raise ValueError(f"the key '{key}' stands twice")
        seen[key] = value
    return seen
