"""The rows of an xlsx workbook's sheets."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from raymd.core import limits
from raymd.errors import InputError, import_extra
from raymd.formats import text
from raymd.formats.headers import Row

_NOT_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


class BadCell(NamedTuple):
    """Stands for a cell without a usable value. It matters only where that value is needed."""

    address: str
    fault: str

    def __str__(self) -> str:
        return ""


def read_sheets(data: bytes, path: Path) -> dict[str, list[Row]]:
    openpyxl = import_extra("openpyxl", "xlsx", f"reading {path}")
    limit = text.unpacked_limit(len(data), limits.DATA_FILE_BYTES)

    def sheets(values: bool) -> dict[str, Any]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        for sheet in book:
            sheet.reset_dimensions()  # some writers state a wrong extent
        return {sheet.title: sheet for sheet in book}

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in archive.infolist()) > limit:
            raise text.too_large_unpacked(path, limit)
        has_formulas = _mentions(archive, _FORMULA)
        is_uncalculated = has_formulas and _mentions(archive, _NOT_CALCULATED)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sources = sheets(values=False) if has_formulas else {}
            return {
                title: _rows(sheet, _formulas(sources.get(title)), is_uncalculated)
                for title, sheet in sheets(values=True).items()
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path} is not a readable xlsx workbook: {error}") from None


def _mentions(archive: zipfile.ZipFile, pattern: re.Pattern[bytes]) -> bool:
    parts = (name for name in archive.namelist() if name.endswith(".xml"))
    return any(pattern.search(archive.read(name)) for name in parts)


def _formulas(sheet: Any) -> dict[tuple[int, int], str]:
    """The address of each, by row and column from 0."""
    cells = (cell for row in (sheet.iter_rows() if sheet else ()) for cell in row)
    return {(c.row - 1, c.column - 1): c.coordinate for c in cells if c.data_type == "f"}


def _rows(sheet: Any, formulas: dict[tuple[int, int], str], is_uncalculated: bool) -> list[Row]:
    rows = [[_value(cell) for cell in row] for row in sheet.iter_rows()]
    # XlsxWriter stores 0 for every formula, and asks the program that opens it to calculate.
    are_stand_ins = is_uncalculated and not any(rows[row][column] for row, column in formulas)
    fault = (
        "is a formula whose value is not stored; open the workbook in a spreadsheet program and "
        "save it, or paste the values"
    )
    for (row, column), address in formulas.items():
        if rows[row][column] is None or (are_stand_ins and rows[row][column] == 0):
            rows[row][column] = BadCell(address, fault)
    return list(enumerate(map(tuple, rows), 1))


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return BadCell(cell.coordinate, f"holds the error {cell.value}; mend its formula")
    return "" if cell.value is None and cell.data_type == "str" else cell.value
