"""The designs that a front keeps."""

import numpy as np
import pyarrow as pa


def design_tables(tables: dict[str, pa.Table], members: int) -> dict[str, pa.Table]:
    """The nodes and bars of the row with so many members."""
    own = {}
    for name in ("nodes", "bars"):
        table = tables[f"front_{name}"]
        rows = np.flatnonzero(np.array(table["members"]) == members)
        own[name] = table.slice(rows[0], len(rows)).drop_columns("members")
    scene = tables["front_nodes"].schema.metadata[str(members).encode()]
    return own | {"nodes": own["nodes"].replace_schema_metadata({"truss": scene})}
