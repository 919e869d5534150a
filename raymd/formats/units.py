"""Units of length and their powers, as the headers of tables write them."""

import re
import unicodedata
from typing import NamedTuple

from raymd.core.arrays import Floats

MILLIMETRES = {
    "km": 1e6,
    "m": 1000.0,
    "dm": 100.0,
    "cm": 10.0,
    "mm": 1.0,
    "um": 1e-3,
    "in": 25.4,
    "ft": 304.8,
    "yd": 914.4,
}

_SPELLINGS = {
    r"kilomet(?:er|re)s?": "km",
    r"centimet(?:er|re)s?": "cm",
    r"millimet(?:er|re)s?": "mm",
    r"met(?:er|re)s?": "m",
    r"inch(?:es)?|ins\b": "in",
    r"f(?:oo|ee)t": "ft",
    "\u03bcm": "um",
    r"\*\*": "^",
    "\u2212": "-",
    r"[][()]": " ",
    r"(?:square|sq\.?) *([a-z]+)": r"\g<1>2",
    r"^ *in +(?=[a-z]{1,2}\b|[a-z]{1,2}[\d^])(?!x)": "",  # "in mm"
}
_LENGTH = re.compile(
    rf"(?<![a-wyz])({'|'.join(MILLIMETRES)})\.?(?: ?\^? ?([1-6])(?!\d))?(?![a-wyz])"
)
# Copying from a catalogue flattens a raised 6, so 106 is a million.
_FACTOR = re.compile(
    r"[x\u00d7*\u00b7]? *(?:(?:10 ?\^ ?|1?e\+?|10 ?(?=-|[1-9]))(-?\d{1,2})|(10+))[ x\u00d7*\u00b7]*"
)


class Unit(NamedTuple):
    """`factor` times `length` to the `power`; what the text does not say is None."""

    length: str | None
    power: int | None = None
    factor: float = 1.0


def parse_unit(text: str) -> Unit | None:
    """Such as `cm4`, `in.^2` or `x10^6 mm4`; None for other text."""
    length = _LENGTH.search(text := _in_symbols(text))
    unit = Unit(length[1], int(length[2]) if length[2] else None) if length else Unit(None)
    if not (rest := _LENGTH.sub(" ", text, count=1).strip()):
        return unit if length else None
    if not (factor := _FACTOR.fullmatch(rest)):
        return None
    return unit._replace(factor=float(factor[2] or f"1e{factor[1]}"))


def looks_like_a_unit(text: str) -> bool:
    """Text with a number or two lengths must not be passed over, even if it is no known unit."""
    text = _in_symbols(text)
    return bool(re.search(r"\d", text)) or len(_LENGTH.findall(text)) > 1


def _in_symbols(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower()
    for spelling, symbol in _SPELLINGS.items():
        text = re.sub(spelling, symbol, text)
    return text


def converted(values: Floats, length: str, to: str, power: int) -> Floats:
    """By one division where that is exact, so that 1200 mm is the 1.2 that a user types."""
    ratio = MILLIMETRES[to] / MILLIMETRES[length]
    if ratio >= 1:
        return values / ratio**power
    return values * (MILLIMETRES[length] / MILLIMETRES[to]) ** power
