"""Runs that are compared take turns, as a machine's speed drifts."""

from collections.abc import Callable, Mapping
from typing import TypeVar

Name = TypeVar("Name")
Run = TypeVar("Run")


def in_turns(
    rivals: Mapping[Name, Callable[[], Run]], seconds: Callable[[Run], float], turns: int = 3
) -> dict[Name, Run]:
    """The median run of each."""
    runs = [{name: run() for name, run in rivals.items()} for _ in range(turns)]
    return {name: sorted((turn[name] for turn in runs), key=seconds)[turns // 2] for name in rivals}
