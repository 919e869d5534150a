"""The tables of sums over samples."""

from typing import Any

from benchmarks.wording import as_gigabytes, as_seconds, as_table


def _time(run: Any) -> str:
    if "objective" not in run:
        return "more than " + as_seconds(run["stopped_at"])
    status = run.get("status", "optimal")
    return as_seconds(run["seconds"]) + f" ({status})" * (status != "optimal")


def peers(suite: Any) -> str:
    rows = []
    for contest in suite["contests"]:
        own, *others = runs = contest["runs"].values()
        done = [run["seconds"] for run in others if run.get("status") == "optimal"]
        best = min(done or [run.get("stopped_at") or run["seconds"] for run in others])
        gain = "more than " * (not done) + f"{best / own['seconds']:.1f}"
        shape = f"{contest['count']:,} x {contest['size']}"
        rows.append([contest["name"], shape, *map(_time, runs), gain])
    return as_table("model | samples | raymd | Clarabel | HiGHS | SCS | gain on the best", rows)


def logistic(suite: Any) -> str:
    least = min(run["objective"] for run in suite["runs"].values() if "objective" in run)
    rows = [
        [name, _time(run), f"{run['objective'] / least - 1:.0e}" if "objective" in run else ""]
        for name, run in suite["runs"].items()
    ]
    return as_table("solver | fitting | loss above the least", rows)


def parquet(suite: Any) -> str:
    alone, rows = next(run for run in suite["runs"] if run.get("workers") == 0), []
    for run in suite["runs"]:
        actors, gain = run.get("workers"), ""
        way = f"{actors} actors" if actors else "one thread" if "threads" in run else "two threads"
        if actors and "memory" not in run:
            gain = f"{alone['others'] / (run['busiest'] + run['others']):.1f} by the critical path"
            gain += f", {alone['clock'] / run['clock']:.2f} by the clock" * (actors <= 2)
        if "touched" in run and way == "two threads":
            gain = f"{alone['clock'] / run['clock']:.2f} by the clock"
        if copies := run.get("copies"):
            way = f"{copies} runs of one thread at once"
            gain = f"{copies * alone['clock'] / run['clock']:.2f} in work a second"
        way += f", in {as_gigabytes(run['memory'])}" if "memory" in run else ""
        figures = run["status"], run["steps"], as_seconds(run["whole"]), as_seconds(run["clock"])
        rows.append([run["millions"], way, *figures, as_gigabytes(run["largest_other"]), gain])
    header = "million samples | on | status | steps | whole | solving"
    return as_table(header + " | largest process but actors | gain in solving", rows)


def reuse(suite: Any) -> str:
    wide, path = suite["wide"], suite["path"]
    (cold, warm), share = path["seconds"], wide["others"] / (wide["others"] + wide["actors"])
    return (
        f"A path of 20 SVMs: {as_seconds(cold)} and {path['steps'][0]} steps cold, "
        f"{as_seconds(warm)} and {path['steps'][1]} steps in a session, {cold / warm:.1f} times "
        f"faster; {path['optimal']} of 40 optimal.\n\n"
        f"Wide quadratics on 4 actors: {wide['status']} in {as_seconds(wide['clock'])}, with "
        f"{share:.0%} of the processor time outside the actors.\n"
    )
