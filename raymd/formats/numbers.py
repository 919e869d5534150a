"""Numbers in table cells. The decimal mark is settled for a whole table, or is ambiguous."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from raymd.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GAP_IN_DIGITS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}


def read_numbers(cells: Sequence[Any], usual_mark: str, place: Callable[[int], str]) -> list[float]:
    """`usual_mark` is the decimal mark that the kind of file suggests."""
    texts = {i: _tidied(cell) for i, cell in enumerate(cells) if isinstance(cell, str)}
    mark = _decimal_mark(texts, usual_mark, place)
    numbers = []
    for index, cell in enumerate(cells):
        value = _read(texts[index], mark) if index in texts else _as_number(cell)
        if value is None:
            shown = "empty" if cell is None or texts.get(index) == "" else f"'{cell}'"
            raise InputError(
                f"{place(index)} is {shown}; it must be a finite number, without a unit"
            )
        numbers.append(value)
    return numbers


def _as_number(cell: Any) -> float | None:
    try:
        return None if isinstance(cell, bool | bytes) else float(cell)
    except (TypeError, ValueError):
        return None


def _tidied(text: str) -> str:
    return _GAP_IN_DIGITS.sub("", text.strip().replace("\u2212", "-"))


def _read(text: str, mark: str) -> float | None:
    if _OTHER[mark] in text:
        if not _GROUPED[_OTHER[mark]].fullmatch(text):
            return None
        text = text.replace(_OTHER[mark], "")
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def _decimal_mark(texts: dict[int, str], usual: str, place: Callable[[int], str]) -> str:
    proofs: dict[str, int] = {}
    doubtful = None
    for index, text in texts.items():
        if "." not in text and "," not in text:
            continue
        readable = [mark for mark in ".," if _read(text, mark) is not None]
        if len(readable) == 1:
            proofs.setdefault(readable[0], index)
        elif readable and usual not in text and doubtful is None:
            doubtful = index
    if len(proofs) == 2:
        first, second = sorted(proofs, key=proofs.__getitem__)
        raise InputError(
            f"{place(proofs[second])} is '{texts[proofs[second]]}', with a decimal "
            f"{_NAMES[second]}, but '{texts[proofs[first]]}' has a decimal {_NAMES[first]}; "
            "use one decimal mark"
        )
    if not proofs and doubtful is not None:
        raise InputError(
            f"{place(doubtful)} is '{texts[doubtful]}', which is ambiguous: the mark may be "
            "decimal or group thousands; save the numbers without grouping, or with four decimals"
        )
    return next(iter(proofs), usual)
