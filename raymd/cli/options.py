"""The arguments and flags that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

File = Annotated[
    str,
    Argument(
        help="A truss (TOML, JSON), a program (MPS, QPS, LP), a saved problem, or example:NAME."
    ),
]
Run = Annotated[str, Argument(help="A run folder or its URI.")]
Job = Annotated[str, Argument(help="The id that submit printed.")]

Address = Annotated[str | None, Option(help="Join a Ray cluster: HOST:PORT, or auto.")]
Out = Annotated[str | None, Option(help="Store the run in this new folder or URI.")]
X0 = Annotated[str | None, Option("--x0", help="Start at these numbers, separated by commas.")]
Json = Annotated[
    bool, Option("--json", help="Print the summary as JSON, and nothing else, on stdout.")
]

Vary = Annotated[
    list[str] | None,
    Option(help="A key and its values, as in 'material.tension=[1, 2]'; may be repeated."),
]

Dashboard = Annotated[str, Option(help="The cluster's dashboard, such as http://HOST:8265.")]
TokenFile = Annotated[
    Path | None, Option(help="Holds the cluster's token; by default Ray's own sources.")
]


def _paper(help: str, *names: str) -> Any:
    return Option(*names, help=help, rich_help_panel="The paper's methods")


@dataclass
class MachineFlags:
    """A parameter of this type, or of a subclass, stands for all its flags."""

    workers: Annotated[
        int | None,
        Option(help="Ray actors or tasks; by default none, or on a cluster one a free CPU."),
    ] = None
    threads: Annotated[
        int | None, Option(help="Of each process; by default the cores it may use.")
    ] = None
    time_limit: Annotated[
        float | None, Option(help="Seconds of solving; start-up does not count.")
    ] = None

    def options(self) -> dict[str, Any]:
        """The flags that were given, as keyword arguments."""
        given = {name: v for name, v in vars(self).items() if v is not None and v is not False}
        return {
            name.removeprefix("no_"): False if name.startswith("no_") else value
            for name, value in given.items()
        }


@dataclass
class RunFlags(MachineFlags):
    """What `resume` may change too."""

    tol: Annotated[
        float | None, Option(help="Relative accuracy; by default 1e-4 for a truss, else 1e-6.")
    ] = None
    max_steps: Annotated[int | None, Option(help="Steps of the whole run.")] = None
    no_polish: Annotated[
        bool, Option("--no-polish", help="Never hand the working set to HiGHS or Clarabel.")
    ] = False


@dataclass
class SolveFlags(RunFlags):
    method: Annotated[
        str, Option(help="auto, primal-dual, cutting-planes, adaptive, partial or restart.")
    ] = "auto"
    no_presolve: Annotated[
        bool, Option("--no-presolve", help="Keep the slacks of sums and squares as variables.")
    ] = False
    eps: Annotated[float | None, _paper("The accuracy epsilon; by default 0.01.")] = None
    theta0_sq: Annotated[float | None, _paper("A bound on d(x*).", "--theta0-sq")] = None
    lipschitz: Annotated[float | None, _paper("M_g, instead of the computed one.")] = None
    mu: Annotated[float | None, _paper("restart: the strong convexity.")] = None
    radius: Annotated[float | None, _paper("restart: a bound on |x0 - x*|.")] = None
    multiplier_bound: Annotated[
        float | None, _paper("restart: a bound on the sum of the multipliers.")
    ] = None
    no_look_ahead: Annotated[bool, _paper("Ask the shards at every step.", "--no-look-ahead")] = (
        False
    )


@dataclass
class SizeFlags(MachineFlags):
    members: Annotated[
        int | None, Option(help="At most so many; for size, picks from a front.")
    ] = None
    effort: Annotated[
        float | None, Option(help="A factor on the length of the search; by default 1.")
    ] = None


@dataclass
class SimplifyFlags(SizeFlags):
    extra: Annotated[
        float | None,
        Option(help="Else the simplest within this share of the optimum; by default 0.05."),
    ] = None


@dataclass
class TaskFlags(SimplifyFlags, SolveFlags):
    """For commands that run `solve` or another command."""


@dataclass
class Where:
    """Where a new run is computed, stored and reported."""

    address: Address = None
    out: Out = None
    as_json: Json = False
