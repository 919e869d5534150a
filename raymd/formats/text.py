"""Bytes and text from the user's files, however they were packed and encoded."""

import codecs
import gzip
import io
import logging
import zlib
from pathlib import Path

from raymd.core import limits
from raymd.errors import InputError

logger = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 8 << 20


def read_bytes(path: Path, limit: int) -> bytes:
    """The content, unpacked if it is gzipped."""
    try:
        with open(path, "rb") as file:
            size = path.stat().st_size
            limits.require_at_most(size, limit, f"{path}: bytes", "split or simplify the file")
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            stream = gzip.GzipFile(fileobj=file) if packed else file
            content = io.BytesIO()  # joining a list of chunks would hold the file twice
            while chunk := stream.read(_CHUNK):
                content.write(chunk)
                allowed = unpacked_limit(file.tell(), limit) if packed else limit
                if content.tell() > allowed:
                    raise too_large_unpacked(path, allowed)
            return content.getvalue()
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is truncated or damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def unpacked_limit(packed_size: int, limit: int) -> int:
    return min(limit, max(limits.PACKING_GRACE_BYTES, limits.PACKING_RATIO * packed_size))


def too_large_unpacked(path: Path, limit: int) -> InputError:
    return InputError(
        f"{path} unpacks to more than {limit:,} bytes, the limit here: at most "
        f"{limits.PACKING_RATIO} times the packed size; if it is genuine, unpack it first"
    )


def decoded(data: bytes, path: Path) -> str:
    """Text with plain line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 5:
        even, odd = data[:200:2].count(0), data[1:200:2].count(0)
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding} text: {error.reason}") from None
        text = _from_code_page(data, path, data.count(b"\n", 0, error.start) + 1)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file: it holds NUL bytes")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _from_code_page(data: bytes, path: Path, line: int) -> str:
    """Digits and keys are the same in every code page; only letters in names can differ."""
    logger.warning(
        "%s, line %d, is not UTF-8, so it is read as Windows-1252; "
        "if names come out wrong, save the file as UTF-8",
        path,
        line,
    )
    # Byte by byte, so that what is valid UTF-8 in a mixed file stays so.
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(strays)
