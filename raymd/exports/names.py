"""Names from the user's files, made safe to write."""

import math
import re


def printable(name: object) -> str:
    """Without the control characters that XML and DXF cannot hold."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", "\ufffd", str(name))


def short(value: float, digits: int = 4) -> str:
    """So many digits, and an exponent that is a multiple of three, as engineers write it."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    if not math.isfinite(rounded) or not rounded or 1e-2 <= abs(rounded) < 1e4:
        return f"{rounded:.12g}"
    power = math.floor(math.log10(abs(rounded)) / 3 + 1e-12) * 3
    return f"{rounded / 10.0**power:.{digits}g}e{power}"
