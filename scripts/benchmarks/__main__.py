"""Run benchmark suites, and write their tables and plot."""

import argparse
import json
import sys
from pathlib import Path

from benchmarks import report, scenario_report
from benchmarks.suites import SUITES

parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; by default all")
parser.add_argument(
    "--out", type=Path, default=Path("benchmark"), help="results of other suites in it are kept"
)
arguments = parser.parse_args()
if unknown := set(arguments.suites) - set(SUITES):
    parser.error(f"unknown suite {', '.join(unknown)}")

arguments.out.mkdir(parents=True, exist_ok=True)
stored = arguments.out / "results.json"
results = json.loads(stored.read_text()) if stored.exists() else {}
for name in arguments.suites or SUITES:
    print(name, file=sys.stderr)
    results[name] = SUITES[name]()
    stored.write_text(json.dumps(results, indent=1))
results = {name: results[name] for name in SUITES if name in results}
tables = report.markdown(results)
(arguments.out / "tables.md").write_text(tables)
report.plot(results, arguments.out / "gap-against-time.png")
if "scaling" in results:
    scenario_report.plot(results["scaling"], arguments.out / "gain-against-actors.png")
print(tables)
