"""Tables of a result of any size, with figures from formulas."""

import json

import numpy as np
import pyarrow as pa

from raymd.truss.design.view import DesignView


def synthetic(members, cases):
    """Member m has area m + 1, and in case k the force area * cos(2 pi (k - m) / cases).

    Compression is allowed twice the stress, so case m mod cases governs. A unit load moves along
    the lowest row of nodes, and node 0 holds it.
    """
    side = int(np.sqrt(members / 2)) + 2
    y, x = np.divmod(np.arange(side * side), side)
    names, member = [f"truck@{k + 1}" for k in range(cases)], np.arange(members)
    start = member // 2
    end = start + side + member % 2
    nodes = {"id": np.arange(len(x)), "x": x * 1.0, "y": y * 1.0}
    nodes |= {"fixed_x": x + y == 0, "fixed_y": x + y == 0}
    areas, zero = member + 1.0, pa.array(np.zeros(len(x)))
    lengths = np.hypot(x[end] - x[start], y[end] - y[start])
    bars = {"start": start, "end": end, "length": lengths, "area": areas}
    for k, name in enumerate(names):
        bars[f"force_{name}"] = areas * np.cos(2 * np.pi * (k - member) / cases)
        nodes |= {f"load_x_{name}": zero, f"reaction_x_{name}": zero}
        nodes[f"load_y_{name}"] = -1.0 * (nodes["id"] == k * side // cases)
        nodes[f"reaction_y_{name}"] = float(k) * (nodes["id"] == 0)
    about = {"objective": "volume", "cases": names, "limits": [1, 2], "rings": [], "boxes": []}
    volume = float(lengths @ areas)
    summary = {"status": "optimal", "objective": volume, "volume": volume, "gap": 0.0, "rows": 1}
    history = ("steps", "objective", "lower_bound", "upper_bound", "gap", "max_violation")
    tables = {
        "nodes": pa.table(nodes, metadata={"truss": json.dumps(about)}),
        "bars": pa.table(bars),
        "history": pa.table({name: [1.0] for name in history}),
    }
    return DesignView(summary, tables)
