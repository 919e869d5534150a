"""Names from the user's files, made safe to write."""

import re


def printable(name: object) -> str:
    """Without the control characters that XML and DXF cannot hold."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", "\ufffd", str(name))
