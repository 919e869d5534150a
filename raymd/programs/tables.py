"""The tables that present an answer to a problem stated as arrays."""

from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Array, starts_of
from raymd.core.state import Answer
from raymd.problems.problem import Problem
from raymd.programs.proof.answers import SAMPLES, SIDES
from raymd.store.run_folder import of_side


def program_tables(problem: Problem, answer: Answer) -> dict[str, pa.Table]:
    solution: dict[str, Any] = {"x": answer.x}
    if problem.names is not None:
        solution["name"] = pa.array(problem.names, pa.string())
    solution |= {name: answer.proof[name] for name in ("ray", "start") if name in answer.proof}
    tables = {"solution": pa.table(solution)}
    if "objective_ids" in answer.proof:
        tables["multipliers"] = pa.concat_tables([_multipliers(answer.proof, s) for s in SIDES])
    if f"{SAMPLES}_ids" in answer.proof:
        tables[SAMPLES] = _multipliers(answer.proof, SAMPLES).drop_columns("side")
    return tables


def proof_in(multipliers: pa.Table, samples: pa.Table | None = None) -> dict[str, Array]:
    """The arrays that `program_tables` made these tables from."""
    proof: dict[str, Array] = {}
    tables = {side: of_side(multipliers, side) for side in SIDES}
    for side, own in (tables | ({} if samples is None else {SAMPLES: samples})).items():
        slopes = own["slopes"].combine_chunks()
        proof |= {
            f"{side}_ids": own["row"].to_numpy(),
            f"{side}_weights": own["weight"].to_numpy(),
            f"{side}_lower": own["lower_weight"].to_numpy(),
            f"{side}_slopes": slopes.flatten().to_numpy(),
            f"{side}_starts": starts_of(slopes.value_lengths().to_numpy()),
        }
        if "point" in own.column_names:
            proof[f"{side}_points"] = own["point"].combine_chunks().flatten().to_numpy()
        if "listed" in own.column_names:
            proof[f"{side}_listed"] = own["listed"].to_numpy()
    return proof


def _multipliers(proof: dict[str, Array], side: str) -> pa.Table:
    ids = proof[f"{side}_ids"]
    starts = proof.get(f"{side}_starts", np.zeros(len(ids) + 1, np.int64))
    table = pa.table(
        {
            "side": pa.repeat(pa.scalar(side, pa.string()), len(ids)),
            "row": ids,
            "weight": proof[f"{side}_weights"],
            "lower_weight": proof[f"{side}_lower"],
            "slopes": pa.LargeListArray.from_arrays(
                starts, proof.get(f"{side}_slopes", np.zeros(0))
            ),
        }
    )
    if (points := proof.get(f"{side}_points")) is not None:
        by_row = pa.FixedSizeListArray.from_arrays(points.ravel(), points.shape[1])
        table = table.append_column("point", by_row)
    listed = proof.get(f"{side}_listed")
    return table if listed is None else table.append_column("listed", pa.array(listed, pa.bool_()))
