"""Whether a truss takes the method for many scenarios. Others need not load that method."""

from raymd.core import limits
from raymd.core.options import PAPER_METHODS, Options
from raymd.shards.seat import Seating
from raymd.truss.ground.zone_kernels import GROUP
from raymd.truss.ground.zones import groups_for
from raymd.truss.layout import costs
from raymd.truss.scenarios import tuning
from raymd.truss.statement.structure import Structure


def takes_seats(structure: Structure, options: Options) -> bool:
    """A few plain cases go faster side by side in one process, with threads sharing the bars."""
    count, law = structure.scenarios.count, structure.law
    if law.elastic or options.method in PAPER_METHODS:
        return False
    if structure.scenarios.has_damage or structure.has_further_corners or count > limits.LOAD_CASES:
        return True
    return count > GROUP and not law.is_one_sided and costs.factor_pays(structure)


def seating_of(structure: Structure) -> Seating:
    groups = max(groups_for(len(structure.to_carry)), 1)
    stepped = min(groups, groups_for(tuning.ALL_STEPPED_UP_TO))
    return Seating(groups, stepped * costs.of_factor(structure)[1])
