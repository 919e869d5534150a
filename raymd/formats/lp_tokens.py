"""The words of an LP file. A keyword may also name a variable, and a name may hold a `;`."""

import re
from typing import NamedTuple

_BACKSLASH_COMMENT = re.compile(r"\\\*(?:[^\\]*?\*\\)|\\[^\n]*")
_LETTER = r"[^\s:+\-*/^<>=\[\]]"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(
    r"(?P<section>(?i:subject\s+to|such\s+that|semi-continuous|lazy\s+constraints|user\s+cuts)\b)"
    rf"|(?P<number>{_NUMBER})"
    r"|(?P<relation>[<>]=?|=[<>=]?)"
    rf"|(?P<name>{_LETTER}+(?:\[[^\s\[\]^]*\]{_LETTER}*)*)"
    r"|(?P<mark>\S)"
)
_OPERATOR = re.compile(r"[ \t]*(?:[-+<>=:*^\]]|(?i:free)\b)")
_OPEN_TERM = re.compile(rf"[^<>=]*[-+:]\s*(?:{_NUMBER}\s+)?")
_SECTIONS = {
    word: section
    for section, words in {
        "min": "min,minimize,minimise,minimum",
        "max": "max,maximize,maximise,maximum",
        "rows": "subject to,such that,st,s.t.,st.,lazy constraints,user cuts",
        "bounds": "bound,bounds",
        "integers": "gen,general,generals,integer,integers,bin,binary,binaries,"
        "semi,semis,semi-continuous",
        "sos": "sos",
        "end": "end",
    }.items()
    for word in words.split(",")
}
_SIGNS = ("+", "-")


class Token(NamedTuple):
    kind: str  # section, name, number, relation, or the mark itself
    text: str
    line: int


def tokens_of(content: str) -> list[Token]:
    bare = _BACKSLASH_COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), content)
    bare = _without_semicolon_comments(bare) if ";" in bare else bare
    tokens, line, end = [], 1, 0
    for match in _TOKEN.finditer(bare):
        kind, text = match.lastgroup or "", match[0]
        line, end = line + bare.count("\n", end, match.start()), match.start()
        if kind == "relation":
            text = text.strip("=") or "="
        elif kind == "section":
            text = _SECTIONS[" ".join(text.lower().split())]
        elif text.lower() in ("inf", "infinity"):
            kind, text = "number", "inf"
        tokens.append(Token(text if kind == "mark" else kind, text, line))
    _mark_sections(tokens)
    return tokens


def _without_semicolon_comments(content: str) -> str:
    """CPLEX allows `;` in a name, and HiGHS begins a comment with it.

    At either end of a word it belongs to the name only if the file somewhere computes with it.
    """
    lines = content.split("\n")
    words = {
        number: [match for match in _TOKEN.finditer(line) if ";" in match[0]]
        for number, line in enumerate(lines)
        if ";" in line
    }
    names = set()
    for matches in words.values():
        for match in matches:
            if not _is_evidently_a_name(match):
                break
            names.add(match[0])
    for number, matches in words.items():
        if comment := next((match for match in matches if match[0] not in names), None):
            lines[number] = lines[number][: comment.start() + comment[0].index(";")]
    return "\n".join(lines)


def _is_evidently_a_name(match: re.Match[str]) -> bool:
    word, line = match[0], match.string
    if word[0] == ";":
        return bool(word.strip(";") and _OPEN_TERM.fullmatch(line, 0, match.start()))
    return word[-1] != ";" or ";" in word.rstrip(";") or bool(_OPERATOR.match(line, match.end()))


def _mark_sections(tokens: list[Token]) -> None:
    section, variables = "", set()
    for at, token in enumerate(tokens):
        if token.kind == "name":
            meant = _SECTIONS.get(token.text.lower())
            is_listed = section == "integers" and token.text in variables and at < len(tokens) - 1
            if meant and not is_listed and not _stands_as_a_name(tokens, at, section):
                tokens[at] = token = Token("section", meant, token.line)
            else:
                variables.add(token.text)
        if token.kind == "section":
            section = token.text


def _stands_as_a_name(tokens: list[Token], at: int, section: str) -> bool:
    """Whether a keyword stands where only a variable or a label can."""
    if at == len(tokens) - 1:
        return False
    token, after = tokens[at : at + 2]
    if at == 0:
        return after.kind == ":"
    before, meant = tokens[at - 1], _SECTIONS[token.text.lower()]
    if before.kind in (*_SIGNS, "*", "[", "relation") or after.kind in (":", "*", "^", "]"):
        return True
    is_followed = after.line == token.line
    if after.kind == "relation" or (is_followed and after.text.lower() == "free"):
        return True
    in_objective = section in ("min", "max")
    continues_term = before.line == token.line and before.kind in ("number", ":", "section")
    if after.kind in _SIGNS:  # rows and bounds may begin with a sign
        if meant == "rows" and in_objective:
            return continues_term and any(map(_begins_rows, tokens[at + 1 :]))
        return meant != "bounds" or not _is_limit(tokens, at + 2)
    # The last term of the objective: nothing but its end can follow.
    ends_objective = after.kind == "section" or after.text.lower() in _SECTIONS
    is_last_term = in_objective and ends_objective and before.kind != "name"
    return is_last_term and (_begins_rows(after) or (continues_term and not is_followed))


def _begins_rows(token: Token) -> bool:
    return (token.text if token.kind == "section" else _SECTIONS.get(token.text.lower())) == "rows"


def _is_limit(tokens: list[Token], at: int) -> bool:
    return [token.kind for token in tokens[at : at + 2]] == ["number", "relation"]
