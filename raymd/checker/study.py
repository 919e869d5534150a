"""What a study or a design says of the runs within its folder."""

import json
from collections import Counter
from typing import Any

from raymd.checker.audit import Audit, agree


def check_counts(audit: Audit, varied: list[str], variants: int) -> None:
    statuses = audit.read("study", "status", str).tolist()
    audit.status(*["complete"] * ("waiting" not in statuses), "interrupted")
    if audit.summary["finished"]:  # until then, the table can be a variant ahead of the summary
        audit.key("statuses", dict(Counter(status for status in statuses if status != "waiting")))
    audit.key("variants", len(statuses))
    audit.key("varied", varied)
    audit.add("rows", len(statuses) == variants, f"{len(statuses)} for {variants} variants")


def check_origin(audit: Audit, optimum: Audit) -> None:
    """The reference of a design is the volume of its optimum."""
    layout, first = optimum.summary, audit.summary["progression"][0]
    name = "certified optimum" if layout["status"] == "optimal" else f"layout ({layout['status']})"
    found = {key: layout.get(key) for key in ("members", "volume", "weight")} | {"step": name}
    audit.add("progression", agree(first, found), "its first row must be the optimum")
    if audit.summary["reference"] is not None:
        audit.key("reference", layout["objective" if "compliances" in layout else "volume"])


def check_row(audit: Audit, row: dict[str, Any], expected: dict[str, Any]) -> None:
    """A value that has no one type in its column stands there as JSON."""
    wrong = [
        name
        for name, value in row.items()
        if value != expected.get(name) and value != json.dumps(expected.get(name))
    ]
    audit.add(
        "row", not wrong, f"the table differs in {', '.join(wrong)}" if wrong else "as stored"
    )
