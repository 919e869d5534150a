"""The LP format of CPLEX, as Gurobi, HiGHS, PuLP and Pyomo write it.

HiGHS's reader takes neither quadratic rows nor names like x[0], and its errors name no line.
"""

from raymd.errors import InputError
from raymd.formats.lp_tokens import Token, tokens_of
from raymd.formats.model import INFINITY, Fault, FileModel, Terms, integer_refusal

_OBJECTIVE = " objective"  # no row can have this name
_KINDS = {"<": "L", ">": "G", "=": "E"}
_MIRRORED = {"<": ">", ">": "<", "=": "="}


def parse_lp(content: str) -> FileModel:
    parser = _Parser(tokens_of(content))
    try:
        return parser.parse()
    except Fault as fault:
        raise InputError(f"line {parser.line}: {fault}") from None


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens, self.at, self.line = tokens, 0, 1
        self.model = FileModel(objective=_OBJECTIVE, rows={_OBJECTIVE: "N"})
        self.numbers: dict[str, int] = {}

    def parse(self) -> FileModel:
        tokens = self.tokens
        if not tokens or tokens[0][:2] not in (("section", "min"), ("section", "max")):
            self.line = tokens[0].line if tokens else 1
            raise Fault("an LP file must begin with Minimize or Maximize")
        if tokens[-1][:2] != ("section", "end"):
            self.line = tokens[-1].line
            raise Fault("the closing End is missing: the file is truncated, or has text after it")
        self.model.maximize = self._take("section", "") == "max"
        self._label()
        self.model.sides["RHS"][_OBJECTIVE] = -self._expression(_OBJECTIVE)
        readers = {"rows": self._constraint, "bounds": self._bound, "integers": self._integer}
        while (
            section := self._take("section", "a sign, or a section such as Subject To")
        ) != "end":
            if section in ("min", "max"):
                raise Fault("a second objective begins; keep one")
            while not self._next_is("section"):
                readers.get(section, self._special_set)()
        if self.at < len(tokens):
            raise Fault("text follows the closing End")
        return self.model

    def _next_is(self, *kinds: str) -> bool:
        return tuple(token.kind for token in self.tokens[self.at : self.at + len(kinds)]) == kinds

    def _take(self, kind: str, wanted: str) -> str:
        token = self.tokens[self.at]
        self.line = token.line
        if token.kind != kind:
            found = "a new section" if token.kind == "section" else f"'{token.text[:40]}'"
            raise Fault(f"{found} stands where there should be {wanted}")
        self.at += 1
        return token.text

    def _skip(self, kind: str) -> bool:
        present = self._next_is(kind)
        self.at += present
        return present

    def _label(self) -> str | None:
        if not (self._next_is("name", ":") or self._next_is("number", ":")):
            return None
        self.at += 2
        return self.tokens[self.at - 2].text

    def _sign(self) -> float | None:
        sign = None
        while self.tokens[self.at].kind in ("+", "-"):
            sign = (sign or 1.0) * (-1 if self.tokens[self.at].kind == "-" else 1)
            self.at += 1
        return sign

    def _limit(self) -> float:
        value = (self._sign() or 1.0) * float(self._take("number", "a number"))
        return min(max(value, -INFINITY), INFINITY)

    def _coefficient(self) -> float | None:
        if not self._next_is("number"):
            return None
        value = float(text := self._take("number", ""))
        if value >= INFINITY:
            raise Fault(f"the coefficient {text} is infinite")
        self._skip("*")
        return value

    def _variable(self) -> str:
        name = self._take("name", "a variable")
        if name.startswith(","):
            raise Fault(f"'{name[:40]}' is no name; write numbers with a decimal point")
        self.numbers.setdefault(name, len(self.numbers))
        self.model.columns.setdefault(name, {})
        return name

    def _expression(self, row: str) -> float:
        """Adds its terms to the row, and returns its constant."""
        constant, sign = 0.0, self._sign()
        if sign is None and self.tokens[self.at].kind not in ("section", "relation"):
            sign = 1.0
        while sign is not None:
            if self._skip("["):
                self._squares(row, sign)
            elif (value := self._coefficient()) is not None and not self._next_is("name"):
                constant += sign * value
            else:
                entries = self.model.columns[self._variable()]
                entries[row] = entries.get(row, 0.0) + sign * (1.0 if value is None else value)
            sign = self._sign() or (1.0 if self._next_is("[") else None)
        return constant

    def _squares(self, row: str, outer: float) -> None:
        key, terms, sign = None if row == _OBJECTIVE else row, [], self._sign() or 1.0
        self.model.lines.setdefault(key, self.tokens[self.at].line)
        while not self._skip("]"):
            value = self._coefficient()
            first = second = self._variable()
            if not self._skip("^"):
                self._take("*", "^2, or * and a second variable")
                second = self._variable()
            elif float(self._take("number", "the power 2")) != 2:
                raise Fault(f"'{first}' has another power than 2")
            terms.append((first, second, sign * (1.0 if value is None else value)))
            if not self._next_is("]") and not (sign := self._sign() or 0.0):
                self._take("]", "a sign or ]")
        if self._skip("/"):
            if float(self._take("number", "2")) != 2:
                raise Fault("quadratic terms can be divided only by 2")
            outer /= 2
        matrix: Terms = self.model.quadratics.setdefault(key, {})
        for first, second, value in terms:
            place = self.numbers[first], self.numbers[second]
            matrix[place] = matrix.get(place, 0.0) + 2 * outer * value

    def _constraint(self) -> None:
        model = self.model
        row = self._label() or f"R{len(model.rows)}"
        while row in model.rows:
            row += "'"
        signed = self.tokens[self.at].kind in ("+", "-")
        opening = None
        if self._next_is(*[self.tokens[self.at].kind] * signed, "number", "relation"):
            # Unless a number ends the row at once, the first one is the lower end of a range.
            ahead = self.tokens[self.at + signed + 2 : self.at + signed + 6]
            term = [token for token in ahead if token.kind not in ("+", "-", "number")][:1]
            if term and term[0].kind in ("name", "[", "*") and term[0].line == ahead[0].line:
                opening = self._limit(), self._take("relation", "")
        constant = self._expression(row)
        if opening and not self._next_is("relation"):
            relation, limit = _MIRRORED[opening[1]], opening[0]
            opening = None
        else:
            relation, limit = self._take("relation", "a sign, or <=, >= or ="), self._limit()
        if opening and (relation != opening[1] or relation == "="):
            raise Fault("a range needs <= on both sides, or >= on both")
        if opening and abs(limit) >= INFINITY:
            relation, limit, opening = _MIRRORED[relation], opening[0], None
        model.rows[row], model.sides["RHS"][row] = _KINDS[relation], limit - constant
        if opening:
            if (limit - opening[0]) * (1 if relation == "<" else -1) < 0:
                raise Fault(f"no value lies between the sides of row '{row}'")
            width = abs(limit - opening[0]) if abs(opening[0]) < INFINITY else INFINITY
            model.sides["RANGES"][row] = min(width, INFINITY)

    def _bound(self) -> None:
        sides = {"<": ("UP",), ">": ("LO",), "=": ("LO", "UP")}
        found: dict[str, float] = {}
        if not self._next_is("name"):
            value, relation = self._limit(), self._take("relation", "<=, >= or =")
            found = dict.fromkeys(sides[_MIRRORED[relation]], value)
        name = self._variable()
        if self._next_is("name") and self.tokens[self.at].text.lower() == "free":
            self.at += 1
            found = {"LO": -INFINITY, "UP": INFINITY}
        elif self._next_is("relation") or not found:
            relation = self._take("relation", "<=, >=, = or free")
            found |= dict.fromkeys(sides[relation], self._limit())
        self.model.bounds.setdefault(name, {}).update(found)

    def _integer(self) -> None:
        raise integer_refusal(self._take("name", "a variable"))

    def _special_set(self) -> None:
        self.line = self.tokens[self.at].line
        raise Fault(
            "special ordered sets are not supported; raymd solves continuous convex problems"
        )
