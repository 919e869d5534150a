"""What one stage of a truss leaves to the next."""

from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any

from raymd.core.arrays import Floats, Ints
from raymd.store.state_file import typed
from raymd.truss.layout import tuning


class Bounding(StrEnum):
    """START, then CURRENT or, on a large truss, OWED and at last CLOSING. EXACT after any."""

    START = "start"  # the point is the elastic response; no step has been taken
    CURRENT = "current"  # the bounds are those of this point
    OWED = "owed"  # the next stage finds them beside its steps
    CLOSING = "closing"  # owed too, and after them a clean-up may close the gap
    EXACT = "exact"  # the point is an exact solve's


@dataclass(frozen=True)
class Memory:
    ids: Ints  # the active set
    displacements: Floats
    forces: Floats
    areas: Floats
    weights: Floats  # of the cases
    weight_steps: Floats
    primal_weight: float = tuning.FIRST_WEIGHT
    phase: Bounding = Bounding.START
    aim: float = 0.0  # of the bounds that are owed
    rounds_a_scan: int = 1  # with 2, the scan runs beside the second
    early_clean_ups: int = 0
    stages_in_doubt: int = 0
    cost: float = 0.0  # of the steps so far
    least_cost: float = 0.0  # that they are sure to have

    @staticmethod
    def of(stored: dict[str, Any]) -> "Memory":
        if "phase" not in stored:  # earlier releases kept a flag for each
            flags = {"is_first": "start", "is_close": "closing", "owes_bounds": "owed"}
            stored = stored | {
                "phase": next((flags[flag] for flag in flags if stored.get(flag)), "current"),
                "primal_weight": stored["balance"],
                "rounds_a_scan": 1 + bool(stored.get("scans_lag")),
                "early_clean_ups": int(stored.get("was_cleaned", 0)),
            }
        return typed({f.name: stored[f.name] for f in fields(Memory) if f.name in stored}, Memory)
