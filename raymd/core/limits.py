"""Limits on the size of inputs, set above real use so that a slip is refused at once."""

from raymd.errors import InputError

NODES = 1_000_000
CANDIDATE_BARS = 200_000_000_000
TABLE_ROWS = 20_000_000
SCENARIOS = 100_000  # design cases, intact and after each damage
LOAD_CASES = 1_000  # where one process holds them all
STEPPED_SCENARIOS = 32_000  # that govern; sums over more would overflow
DISPLACEMENTS = 100_000_000  # nodes x axes x load cases
CORNERS = 20_000  # of the outline, the holes and the voids together
DRAWING_POINTS = 40_000  # of the curves that are read; a line has two
DRAWING_ENTITIES = 200_000  # on the layers that are read, with those in blocks
TRIANGLES = 500_000  # of a mesh
RANGES = 64  # loads with a range
RANGE_CORNERS = 65_536  # over all design cases; each is checked
ELASTIC_RANGE_CORNERS = 64  # each is a case of the worst compliance
SECTIONS = 2_000  # of a list
SIZED_MEMBERS = 1_000  # the analysis is dense
LOADED_JOINTS = 500  # of a truss to simplify
VARIANTS = 1_000  # of a study
SHAPE_FILE_BYTES = 256 << 20
NESTING = 32
PROBLEM_FILE_BYTES = 64 << 20  # TOML and JSON
DATA_FILE_BYTES = 2 << 30  # tables and MPS files, unpacked
PACKING_RATIO = 200  # unpacked over packed size, once past PACKING_GRACE_BYTES
PACKING_GRACE_BYTES = 32 << 20


def require_at_most(count: float, limit: int, what: str, advice: str) -> None:
    if count > limit:
        figure = f"{int(count):,}" if count < 1e24 else "over 1e24"
        raise InputError(f"{what}: {figure}, and the limit is {limit:,}; {advice}")
