"""The commands. Each imports what it needs when it runs, so that --help is instant."""

import io
import json
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import raymd
from raymd import examples
from raymd.cli import display
from raymd.cli import options as o
from raymd.cli.command import Group, command
from raymd.cli.head_start import head_start
from raymd.core import exits
from raymd.core.collector import collect_rarely
from raymd.errors import InputError, StorageError

app = typer.Typer(
    cls=Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)
jobs = typer.Typer(
    cls=Group, no_args_is_help=True, help="Report on, follow or stop a submitted job."
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"raymd {raymd.__version__}")
        raise typer.Exit


@app.callback()
def about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Solve convex problems with very many constraints, above all truss topology design."""


@command(app)
def solve(
    file: o.File,
    flags: o.SolveFlags,
    address: o.Address = None,
    x0: o.X0 = None,
    out: o.Out = None,
    as_json: o.Json = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print what was read, and the memory; do not solve.")
    ] = False,
) -> int:
    """Solve a problem."""
    options = flags.options()
    if dry_run:
        from raymd.runs.estimate import estimate

        with display.progress():
            sizes = estimate(raymd.load_problem(file), raymd.Options.of(options))
        if as_json:
            display.show_json(sizes.as_json())
        else:
            display.show_lines(sizes.as_text())
        display.show_warnings(sizes.input_keys)
        return 0
    with display.progress() as show:
        head_start("solve", file, options, address, out)
        problem = raymd.load_problem(file)
        result = raymd.solve(
            problem, out=out, address=address, x0=_numbers(x0), callback=show, **options
        )
    return display.show_result(result, as_json)


@command(app)
def simplify(run: o.Run, flags: o.SimplifyFlags, where: o.Where) -> int:
    """Move, merge and remove joints and members; store the front of volume against members."""
    return _carry_out("simplify", where, run, **flags.options())


@command(app)
def size(
    source: Annotated[str, typer.Argument(help="A run folder, or a truss file with a bar table.")],
    flags: o.SizeFlags,
    problem: Annotated[
        str | None, typer.Option(help="A truss file to use in place of the run's own.")
    ] = None,
    *,
    where: o.Where,
) -> int:
    """Choose sections, by an elastic analysis with buckling and deflection; add bracing."""
    return _carry_out("size", where, source, problem=problem, **flags.options())


@command(app)
def design(
    file: Annotated[
        str, typer.Argument(help="A truss file, example:NAME, or a run to begin with.")
    ],
    flags: o.SimplifyFlags,
    tol: Annotated[
        float | None, typer.Option(help="The gap of the optimum; by default 1e-4.")
    ] = None,
    *,
    where: o.Where,
) -> int:
    """Solve, simplify and size a truss, with the sections in the loop."""
    return _carry_out("design", where, file, tol=tol, **flags.options())


@command(app)
def sweep(
    file: Annotated[str, typer.Argument(help="A truss file, or example:NAME.")],
    flags: o.TaskFlags,
    vary: o.Vary = None,
    task: Annotated[str, typer.Option("--command", help="solve or design.")] = "solve",
    *,
    where: o.Where,
) -> int:
    """Solve or design a truss for every combination of some keys' values."""
    return _carry_out("sweep", where, file, _varied(vary), command=task, **flags.options())


@command(app)
def example(
    name: Annotated[str | None, typer.Argument(help="Leave out to list them.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write to this new file instead of stdout.")
    ] = None,
) -> int:
    """List the bundled examples, or write one out."""
    if name is None:
        display.show_lines(examples.descriptions())
    elif out is None:
        print(examples.path_of(name).read_text(), end="")
    else:
        content = examples.path_of(name).read_text()
        try:
            with open(out, "x") as file:
                file.write(content)
        except OSError as error:
            raise StorageError(f"cannot write {out}: {error.strerror}") from None
    return 0


@command(app)
def show(run: o.Run, as_json: o.Json = False) -> int:
    """Print the summary of a stored run."""
    from raymd.store.run_folder import RunFolder

    with display.progress():
        summary, tables = (folder := RunFolder(run)).result()
        result = raymd.load_run(run) if tables is None or "study" in tables else None
    if result is not None:
        display.show_result(result, as_json)
    else:  # without loading the solver
        display.show_summary(summary, as_json, folder.folder.location)
    return 0


@command(app)
def verify(run: o.Run, as_json: o.Json = False) -> int:
    """Recompute feasibility and the bounds from the stored files; exit 1 if anything differs."""
    with display.progress():
        verification = raymd.verify(run)
    if as_json:
        checks = [check._asdict() for check in verification.checks]
        display.show_json(
            {"verified": bool(verification), "checks": checks, "trusted": verification.trusted}
        )
    else:
        print(verification, "verified" if verification else "NOT verified", sep="\n")
    return 0 if verification else exits.FAILED_VERIFICATION


@command(app)
def resume(
    run: o.Run,
    flags: o.RunFlags,
    address: o.Address = None,
    as_json: o.Json = False,
) -> int:
    """Go on with a run of any command, from its last stored step."""
    with display.progress() as show:
        result = raymd.resume(run, address=address, callback=show, **flags.options())
    return display.show_result(result, as_json)


@command(app)
def export(
    run: o.Run,
    file: Annotated[
        Path,
        typer.Argument(
            help="Ends in .csv, .dxf, .vtu, .svg, .png or .html; or in .inp (CalculiX, Abaqus), "
            ".py (OpenSeesPy) or .xlsx (SAF)."
        ),
    ],
    reactions: Annotated[
        bool, typer.Option("--reactions", help="Write the reactions, to a .csv file.")
    ] = False,
) -> int:
    """Write a run's design as a member list, CAD file, analysis model, picture or report."""
    with display.progress(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        raymd.load_run(run).export(file, reactions)
    display.show_warnings({"warnings": [str(warning.message) for warning in caught]})
    return 0


@command(app, "compile")
def compile_kernels() -> int:
    """Compile all kernels now, on all cores, so that no later run waits for that."""
    from raymd.core import compiling

    with display.progress():
        count = compiling.everything()
    if not count:
        raise StorageError("the kernels were not all compiled and kept; check NUMBA_CACHE_DIR")
    print(f"{count} kernels are ready")
    return 0


@command(app)
def submit(
    file: o.File,
    address: o.Dashboard,
    out: Annotated[
        str, typer.Option(help="A new folder or URI on storage that the cluster can write.")
    ],
    flags: o.TaskFlags,
    task: Annotated[
        str, typer.Option("--command", help="solve, simplify, size or design.")
    ] = "solve",
    vary: o.Vary = None,
    token_file: o.TokenFile = None,
    detach: Annotated[
        bool, typer.Option("--detach", help="Print the job's id and return.")
    ] = False,
    as_json: o.Json = False,
) -> int:
    """Run a command or a study on a cluster, through the Ray Jobs API. Ctrl-C stops the job."""
    varied = _varied(vary)
    cluster = _cluster(address, token_file)
    job = cluster.submit(file, out, flags.options(), task, varied)
    if detach:
        print(json.dumps({"job": job}) if as_json else job)
        return 0
    print(f"submitted {job}", file=sys.stderr)
    try:
        return _follow(cluster, job, as_json, out)
    except KeyboardInterrupt:
        cluster.stop(job)
        raise


@command(jobs)
def status(
    job: o.Job, address: o.Dashboard, token_file: o.TokenFile = None, as_json: o.Json = False
) -> int:
    """Print a job's state. Once it has ended, exit with the run's own code."""
    cluster = _cluster(address, token_file)
    state = cluster.state(job)
    lines, summary = cluster.log(job)
    if as_json:
        display.show_json({"job": job, **state._asdict(), "summary": summary})
    else:
        run_status = summary and summary["status"]
        display.show_lines(
            {"job": state.status, "run": run_status, "log": state.message or "".join(lines[-1:])}
        )
    return state.exit_code or 0


@command(jobs)
def follow(
    job: o.Job, address: o.Dashboard, token_file: o.TokenFile = None, as_json: o.Json = False
) -> int:
    """Stream a job's log to its end. Ctrl-C leaves the job running."""
    return _follow(_cluster(address, token_file), job, as_json, "the job's --out")


@command(jobs)
def stop(job: o.Job, address: o.Dashboard, token_file: o.TokenFile = None) -> int:
    """Stop a job. It stores its best result, which resume can go on from."""
    cluster = _cluster(address, token_file)
    cluster.stop(job)
    state, _ = cluster.follow(job, lambda _: None)
    print(state.status)
    return 0


app.add_typer(jobs, name="job")


def _carry_out(name: str, where: o.Where, *given: Any, **options: Any) -> int:
    with display.progress() as show:
        head_start(name, given[0], options, where.address, where.out)
        function = getattr(raymd, name)  # this loads the solver, so progress must show already
        result = function(*given, out=where.out, address=where.address, callback=show, **options)
    return display.show_result(result, where.as_json)


def _cluster(address: str, token_file: Path | None) -> Any:
    from raymd.jobs.client import Cluster

    return Cluster(address, token_file)


def _follow(cluster: Any, job: str, as_json: bool, out: str) -> int:
    from raymd.store.folder import without_secrets

    state, summary = cluster.follow(job, lambda line: print(line, file=sys.stderr, flush=True))
    if summary:
        display.show_summary(summary, as_json, without_secrets(out))
    if state.message:
        print(state.message, file=sys.stderr)
    return int(state.exit_code)


def _varied(flags: list[str] | None) -> dict[str, list[Any]]:
    from raymd.studies.keys import parsed_flag

    varied: dict[str, list[Any]] = {}
    for key, values in map(parsed_flag, flags or ()):
        if varied.setdefault(key, values) is not values:
            raise InputError(f"--vary {key} stands twice; keep one")
    return varied


def _numbers(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--x0 is '{text}'; it must be numbers separated by commas") from None


def main() -> None:
    collect_rarely()
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")  # Accelerate has no switch once loaded
    if isinstance(sys.stdout, io.TextIOWrapper):  # names may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    exits.is_a_command.set()
    try:
        app(prog_name="raymd")
    except SystemExit as end:
        exits.leave(int(end.code or 0))
