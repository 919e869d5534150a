"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

_PAPER = "The paper's methods"

File = Annotated[
    str,
    Argument(
        help="A truss (TOML, JSON), a program (MPS, QPS, LP), a saved problem, or example:NAME."
    ),
]
Run = Annotated[str, Argument(help="A run folder or its URI.")]
Job = Annotated[str, Argument(help="The id that submit printed.")]

Method = Annotated[str, Option(help="auto, primal-dual, adaptive, partial or restart.")]
Tol = Annotated[
    float | None, Option(help="Relative accuracy; by default 1e-4 for a truss, else 1e-6.")
]
Workers = Annotated[
    int | None, Option(help="Ray actors; 0 runs in this process; by default by size.")
]
Address = Annotated[str | None, Option(help="Join a Ray cluster: HOST:PORT, or auto.")]
TimeLimit = Annotated[float | None, Option(help="Seconds of solving; start-up does not count.")]
MaxSteps = Annotated[int | None, Option(help="Steps of the whole run.")]
NoPolish = Annotated[
    bool, Option("--no-polish", help="Never hand the working set to HiGHS or Clarabel.")
]
Out = Annotated[str | None, Option(help="Store the run in this new folder or URI.")]
Json = Annotated[
    bool, Option("--json", help="Print the summary as JSON, and nothing else, on stdout.")
]

Eps = Annotated[
    float | None, Option(help="The accuracy epsilon; by default 0.01.", rich_help_panel=_PAPER)
]
Theta = Annotated[
    float | None, Option("--theta0-sq", help="A bound on d(x*).", rich_help_panel=_PAPER)
]
Lipschitz = Annotated[
    float | None, Option(help="M_g, instead of the computed one.", rich_help_panel=_PAPER)
]
Mu = Annotated[float | None, Option(help="restart: the strong convexity.", rich_help_panel=_PAPER)]
Radius = Annotated[
    float | None, Option(help="restart: a bound on |x0 - x*|.", rich_help_panel=_PAPER)
]
MultiplierBound = Annotated[
    float | None,
    Option(help="restart: a bound on the sum of the multipliers.", rich_help_panel=_PAPER),
]
X0 = Annotated[str | None, Option("--x0", help="Start at these numbers, separated by commas.")]
NoLookAhead = Annotated[
    bool, Option("--no-look-ahead", help="Ask the shards at every step.", rich_help_panel=_PAPER)
]

Dashboard = Annotated[str, Option(help="The cluster's dashboard, such as http://HOST:8265.")]
TokenFile = Annotated[
    Path | None, Option(help="Holds the cluster's token; by default Ray's own sources.")
]

_PASSED_ON = (
    "method tol eps workers time_limit max_steps theta0_sq lipschitz mu radius multiplier_bound"
)


def solve_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as keyword arguments of `raymd.solve`."""
    options = {name: flags[name] for name in _PASSED_ON.split() if flags.get(name) is not None}
    return options | {name: False for name in ("polish", "look_ahead") if flags.get(f"no_{name}")}
