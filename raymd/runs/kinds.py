"""The one place that chooses between the kinds of problem. Each is imported when it is needed."""

from collections.abc import Iterator

from raymd.problems.kind import Kind

_NAMES = "truss", "program"


def kind_named(name: str) -> type[Kind]:
    if name not in _NAMES:
        raise KeyError(name)
    if name == "truss":
        from raymd.truss.kind import TrussKind

        return TrussKind
    from raymd.programs.kind import ProgramKind

    return ProgramKind


def all_kinds() -> Iterator[type[Kind]]:
    return map(kind_named, _NAMES)
