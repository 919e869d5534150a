"""The tables of many scenarios, and the plot of the gain against the number of actors."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.wording import as_gap, as_gigabytes, as_seconds, as_table

_GROUPS = 24  # of the scaled problem's 191 loaded scenarios
_NODES = 64


def commands(suite: Any) -> str:
    rows = [
        [
            *(f"{run['problem']} {run['flags']}".strip(), f"{run['rows']:,}", as_gap(run["tol"])),
            *(run["status"], f"{run['steps']:,}", as_seconds(run["wall"])),
            as_seconds(run["startup_seconds"] + run["first_design"]),
            as_gigabytes(run["largest"]),
        ]
        for run in suite["runs"]
    ]
    return as_table(
        "problem | bars | to gap | status | steps | command | first design | memory", rows
    )


def _gains(suite: Any) -> dict[int, float]:
    alone = suite["runs"]["0"]["others"]
    runs = {int(actors): run for actors, run in suite["runs"].items() if int(actors)}
    return {actors: alone / (run["busiest"] + run["others"]) for actors, run in runs.items()}


def _projected(suite: Any, actors: int, groups: int = _GROUPS) -> float:
    """The busiest actor's time is fitted as a part for each of its groups and a part that all
    repeat. The other processes take what they took beside the most actors."""
    runs = {int(count): run for count, run in suite["runs"].items() if int(count)}
    own = [math.ceil(_GROUPS / count) for count in runs]
    busiest = np.array([run["busiest"] for run in runs.values()])
    each, repeated = np.polyfit(own, busiest, 1, w=1 / busiest)
    path = each * math.ceil(groups / actors) + repeated + runs[max(runs)]["others"]
    return suite["runs"]["0"]["others"] * groups / _GROUPS / path


def scaling(suite: Any) -> str:
    alone, gains = suite["runs"]["0"], _gains(suite)
    rows = [
        [
            *(actors if int(actors) else "none", as_seconds(run["clock"])),
            f"{alone['clock'] / run['clock']:.2f}" if int(actors) <= 2 else "",
            as_seconds(run["busiest"]) if int(actors) else "",
            *(as_seconds(run["others"]), f"{gains.get(int(actors), 1):.1f}"),
            as_gigabytes(run["largest_actor"]) if int(actors) else "",
            *(as_gigabytes(run["largest"]), "yes" if run["digest"] == alone["digest"] else "no"),
        ]
        for actors, run in suite["runs"].items()
    ]
    header = "actors | clock | gain by the clock | busiest actor | all other processes"
    header += " | gain by the critical path | largest actor | largest process | same result"
    return as_table(header, rows) + (
        f"\nProjected for {_NODES} nodes: {_projected(suite, _NODES):.1f} times; with ten times "
        f"the scenarios, {_projected(suite, _NODES, 10 * _GROUPS):.0f} times.\n"
    )


def peers(suite: Any) -> str:
    rows = []
    for name, contest in suite["contests"].items():
        own = contest["raymd"]
        rows.append([name, "raymd", as_seconds(own["seconds"]), as_gap(own["gap"]), ""])
        for solver, run in contest["peers"].items():
            words, seconds = (
                "more than " * ("stopped_at" in run),
                run.get("stopped_at") or run["seconds"],
            )
            gap, ratio = as_gap(run["gap"]) if "gap" in run else "none", seconds / own["seconds"]
            rows.append([name, solver, words + as_seconds(seconds), gap, f"{words}{ratio:.3g}"])
    return as_table("problem | solver | solving | judged gap | times raymd's", rows)


def plot(suite: Any, path: Path) -> None:
    figure, gains, runs = Figure(figsize=(6, 4), layout="constrained"), _gains(suite), suite["runs"]
    axes, counts = figure.subplots(), [2, 4, 8, 16, 32, _NODES]
    axes.loglog([1, _NODES], [1, _NODES], color="0.8", label="in proportion")
    axes.loglog([1, *gains], [1, *gains.values()], "o-", label="by the critical path")
    axes.loglog(2, runs["0"]["clock"] / runs["2"]["clock"], "s", label="by the clock")
    for times, style in ((1, "--"), (10, ":")):
        projected = [_projected(suite, count, times * _GROUPS) for count in counts]
        label = "projected" + ", for ten times the scenarios" * (times > 1)
        axes.loglog(counts, projected, style, color="0.3", label=label)
    ticks = [1, *counts]
    axes.set(
        xlabel="actors of one thread", ylabel="times faster than one core", title=suite["problem"]
    )
    axes.set(xticks=ticks, xticklabels=ticks, yticks=ticks, yticklabels=ticks)
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)
