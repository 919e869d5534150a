"""MPS and QPS files, free or fixed.

HiGHS's reader does not take QCMATRIX, and it passes over unknown names and bad numbers.
"""

import re
from collections.abc import Callable

from raymd.errors import InputError
from raymd.formats.model import INFINITY, Fault, FileModel, Terms, integer_refusal

_PULP_SENSE = re.compile(r"^\*\s*SENSE\s*:\s*max", re.IGNORECASE | re.MULTILINE)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?|(?i:inf(inity)?))", re.ASCII)
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_UNSUPPORTED = (
    "SOS",
    "SETS",
    "INDICATORS",
    "CSECTION",
    "GENCONS",
    "PWLOBJ",
    "LAZYCONS",
    "USERCUTS",
)
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")


def parse_mps(content: str) -> FileModel:
    try:
        return _Parser(str.split).parse(content)
    except InputError as free_error:
        try:
            return _Parser(_fixed_fields).parse(content)
        except InputError:
            raise free_error from None


def _fixed_fields(line: str) -> list[str]:
    """In fixed format names may hold spaces."""
    gaps = zip(_FIXED_FIELDS, (*_FIXED_FIELDS[1:], (len(line), 0)), strict=True)
    if (
        not line[1:].strip()
        or line[0] != " "
        or any(line[end:start].strip() for (_, end), (start, _) in gaps)
    ):
        raise Fault("not in fixed format")
    return [text for start, end in _FIXED_FIELDS if (text := line[start:end].strip())]


def _number(text: str, may_be_infinite: bool = False) -> float:
    if not _NUMBER.fullmatch(text):
        raise Fault(f"'{text}' is not a number")
    value = float(text.lower().replace("d", "e"))
    if abs(value) >= INFINITY and not may_be_infinite:
        raise Fault(f"the coefficient {text} is infinite")
    return min(max(value, -INFINITY), INFINITY)


class _Parser:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self.split, self.model = split, FileModel()
        self.section, self.integers = "", False
        self.sets: dict[str, str] = {}
        self.numbers: dict[str, int] = {}
        self.terms: Terms = {}
        self.unused: dict[str, int] = {}
        self.line = 0
        self.readers = {
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._new_row,
            "COLUMNS": self._entries,
            "RHS": self._sides,
            "RANGES": self._sides,
            "BOUNDS": self._bound,
        } | dict.fromkeys(_QUADRATIC, self._quadratic)

    def parse(self, content: str) -> FileModel:
        self.model.maximize = bool(_PULP_SENSE.search(content))  # PuLP says so only in a comment
        for self.line, line in enumerate(content.split("\n"), 1):
            words = line.split()
            if not words or words[0].startswith("*") or words[0] == "$":
                continue
            try:
                if self._is_heading(line, words):
                    self._open(words, line)
                else:
                    self._read(self.split(self._without_comment(line)))
            except Fault as fault:
                raise InputError(f"line {self.line}: {fault}") from None
            if self.section == "ENDATA":
                return self._finished()
        raise InputError("ENDATA is missing: the file is truncated, or is not an MPS file")

    def _finished(self) -> FileModel:
        model = self.model
        if model.objective is not None and model.rows.get(model.objective) != "N":
            raise InputError(f"OBJNAME '{model.objective}' is not an N row")
        for name, line in self.unused.items():
            raise InputError(f"line {line}: unknown column '{name}'; COLUMNS does not declare it")
        for given in model.bounds.values():
            if given.get("UP", 0.0) < 0:  # by custom this frees a lower bound not given
                given.setdefault("LO", -INFINITY)
        return model

    def _without_comment(self, line: str) -> str:
        """GLPK begins one with `$` after the leading fields; but a declared name may begin so."""
        if "$" not in line:
            return line
        if self.split is _fixed_fields:
            fields = [(start, line[start:end].strip()) for start, end in _FIXED_FIELDS[2::2]]
        else:
            fields = [(word.start(), word[0]) for word in re.finditer(r"\S+", line)]
            fields = fields[2 if self.section in ("ROWS", "BOUNDS") else 1 :]
        for start, text in fields:
            if text[:1] == "$" and text not in self.model.rows and text not in self.model.columns:
                return line[:start].rstrip()
        return line

    def _is_heading(self, line: str, words: list[str]) -> bool:
        word = words[0].upper()
        if word not in _SECTIONS + _QUADRATIC + _UNSUPPORTED:
            return False
        if line[0].isspace():
            return len(words) == 1 or not self.section
        return len(words) <= 2 or word in ("NAME", "QCMATRIX", "QSECTION")

    def _open(self, words: list[str], line: str) -> None:
        self.section = section = words[0].upper()
        argument = line.strip()[len(section) :].strip()
        if section in _UNSUPPORTED:
            raise Fault(
                f"the section {section} is not supported; raymd solves continuous convex problems"
            )
        if section in ("OBJSENSE", "OBJNAME") and argument:
            self._read([argument])
        if section in _QUADRATIC:
            row = self._row(argument) if section == "QCMATRIX" or argument else self.model.objective
            key = None if row == self.model.objective else row
            if key in self.model.quadratics:
                raise Fault(f"row '{row}' has a second quadratic section")
            self.terms = self.model.quadratics[key] = {}
            self.model.lines[key] = self.line
            self.numbers = {name: index for index, name in enumerate(self.model.columns)}

    def _read(self, fields: list[str]) -> None:
        if self.section not in self.readers:
            raise Fault(f"'{fields[0][:40]}' is not the name of a section")
        self.readers[self.section](fields)

    def _sense(self, fields: list[str]) -> None:
        if fields[0].upper() not in ("MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"):
            raise Fault(f"OBJSENSE is '{fields[0]}'; it must be MIN or MAX")
        self.model.maximize = fields[0].upper().startswith("MAX")

    def _objective_name(self, fields: list[str]) -> None:
        self.model.objective = fields[0]

    def _new_row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise Fault("a row needs a kind (N, L, G or E) and a name")
        kind, name = fields[0].upper(), fields[1]
        if name in self.model.rows:
            raise Fault(f"row '{name}' is declared twice")
        self.model.rows[name] = kind
        if kind == "N" and self.model.objective is None:
            self.model.objective = name

    def _entries(self, fields: list[str]) -> None:
        if (
            len(fields) == 3
            and fields[1].strip("'").upper() == "MARKER"
            and fields[1] not in self.model.rows
        ):
            self.integers = "INTORG" in fields[2].upper()
            return
        if self.integers:
            raise integer_refusal(fields[0])
        self._pairs(fields[1:], self.model.columns.setdefault(fields[0], {}), may_be_infinite=False)

    def _sides(self, fields: list[str]) -> None:
        if len(fields) % 2:
            self._require_one_set(fields.pop(0))
        self._pairs(fields, self.model.sides[self.section], may_be_infinite=True)

    def _pairs(self, fields: list[str], values: dict[str, float], may_be_infinite: bool) -> None:
        if len(fields) not in (2, 4):
            raise Fault(f"{self.section} needs one or two pairs of a row and a number")
        for row, text in zip(fields[::2], fields[1::2], strict=True):
            if self._row(row) in values:
                raise Fault(f"{self.section} gives row '{row}' a second value")
            values[row] = _number(text, may_be_infinite)

    def _bound(self, fields: list[str]) -> None:
        kind, *rest = fields
        kind = kind.upper()
        if kind in ("BV", "LI", "UI", "SC", "SI"):
            raise integer_refusal(next((f for f in rest if f in self.model.columns), ""))
        sides = {
            "FR": {"LO": -INFINITY, "UP": INFINITY},
            "MI": {"LO": -INFINITY},
            "PL": {"UP": INFINITY},
        }
        if kind in ("LO", "UP", "FX") and len(rest) in (2, 3):
            value = _number(rest.pop(), may_be_infinite=True)
            sides[kind] = dict.fromkeys(("LO", "UP") if kind == "FX" else (kind,), value)
        elif kind not in sides or not 1 <= len(rest) <= 3:
            raise Fault(
                "a bound needs a kind (LO, UP, FX, FR, MI or PL), a column and maybe a number"
            )
        column = rest[min(1, len(rest) - 1)]
        if column not in self.model.columns:  # sound only if a quadratic section goes on to use it
            self.model.columns[column], self.unused[column] = {}, self.line
        if len(rest) > 1:
            self._require_one_set(rest[0])
        self.model.bounds.setdefault(column, {}).update(sides[kind])

    def _quadratic(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise Fault(f"{self.section} needs two columns and a number")
        for other, text in zip(fields[1::2], fields[2::2], strict=True):
            i, j = self.numbers[self._column(fields[0])], self.numbers[self._column(other)]
            if (i, j) in self.terms:
                raise Fault(f"{self.section} gives the pair '{fields[0]}', '{other}' twice")
            self.terms[i, j] = _number(text) * (2 if self.section == "QCMATRIX" else 1)
            if self.section in ("QUADOBJ", "QSECTION"):  # these list one triangle
                self.terms[j, i] = self.terms[i, j]

    def _require_one_set(self, name: str) -> None:
        if self.sets.setdefault(self.section, name) != name:
            raise Fault(
                f"{self.section} has a second set, '{name}', beside '{self.sets[self.section]}'; "
                "it is ambiguous which to use, so keep one"
            )

    def _row(self, name: str) -> str:
        if name not in self.model.rows:
            raise Fault(f"unknown row '{name}'; ROWS does not declare it")
        return name

    def _column(self, name: str) -> str:
        if name not in self.model.columns:
            raise Fault(f"unknown column '{name}'; COLUMNS does not declare it")
        self.unused.pop(name, None)
        return name
