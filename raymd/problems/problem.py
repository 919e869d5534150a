"""minimise max_i f_i(x) subject to max_j g_j(x) <= 0, x in X."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from raymd.errors import InputError
from raymd.families.base import Family
from raymd.families.linear import Linear
from raymd.families.outline import Outline
from raymd.families.samples import layout_of
from raymd.geometry.base import Geometry
from raymd.geometry.euclidean import Euclidean
from raymd.geometry.saved import domain_as_json, is_built_in
from raymd.problems.saved import SavedForm


class Problem:
    """`objective` and `constraints` are each a family or a list of families.

    `names` labels the variables in the solution. With `report_negated` the objective and its bounds
    are reported as those of maximising -f, for a model that was stated as a maximum.
    """

    kind = "program"

    def __init__(
        self,
        objective: Family | Sequence[Family] | None = None,
        constraints: Family | Sequence[Family] | None = None,
        domain: Geometry | None = None,
        *,
        dimension: int | None = None,
        names: Sequence[str] | None = None,
        report_negated: bool = False,
    ) -> None:
        self.objective = _families(objective, "objective")
        self.constraints = _families(constraints, "constraints")
        self.domain = Euclidean() if domain is None else domain
        if not isinstance(self.domain, Geometry):
            raise InputError("domain must be a set such as raymd.Box(0, 1), or a raymd.Geometry")
        self.names = None if names is None else [str(name) for name in names]
        self.dimension = self._agreed_dimension(dimension)
        self.report_negated = report_negated
        self.origin: str | None = None  # the folder that its rows are read from
        if not self.objective:
            self.objective = (Linear(np.zeros(self.dimension)),)
        if not any(family.size for family in self.objective):
            raise InputError("objective has no rows; leave it out to look for any feasible point")

    @property
    def families(self) -> tuple[Family, ...]:
        return self.objective + self.constraints

    def outline(self) -> Outline:
        return Outline(
            self.dimension,
            self.domain,
            pieces=sum(family.size for family in self.objective),
            constraints=sum(family.size for family in self.constraints),
            has_callbacks=any(family.is_callback for family in self.families),
            sums=layout_of(self.objective, self.constraints),
        )

    def save(self, folder: str | os.PathLike[str], *, format: str = "arrow") -> None:
        """Write the problem to a new folder or URI, as Arrow or Parquet, for `load_problem`."""
        self.saved_form().save(folder, format)

    def require_unchanged(self) -> None:
        """The user's files must be as they were when their Columns were made."""
        datasets = {id(own): own for family in self.families for own in family.datasets()}
        for dataset in datasets.values():
            dataset.require_as(dataset.stamps, "it was opened")

    def holds_code(self) -> bool:
        return self.outline().has_callbacks or not is_built_in(self.domain)

    def saved_form(self) -> SavedForm:
        obstacle = None
        if any(family.is_callback for family in self.families):
            obstacle = "a Callback is Python code, and stored files hold only data"
        elif not is_built_in(self.domain):
            name = type(self.domain).__name__
            obstacle = f"the domain {name} is Python code, which is never stored"
        description = {
            "kind": self.kind,
            "dimension": self.dimension,
            "domain": domain_as_json(self.domain),
            "report_negated": self.report_negated,
            "names": self.names,
        }
        sides = {"objective": self.objective, "constraints": self.constraints}
        return SavedForm(description, {}, dict(sides), obstacle)

    def _agreed_dimension(self, given: int | None) -> int:
        claims = {"dimension": given}
        for side, families in (("objective", self.objective), ("constraints", self.constraints)):
            for index, family in enumerate(families):
                claims[f"{side}[{index}] ({type(family).__name__})"] = family.dimension
        claims[f"the domain ({type(self.domain).__name__})"] = self.domain.dimension
        claims["names"] = None if self.names is None else len(self.names)
        known = [(place, size) for place, size in claims.items() if size is not None]
        if not known:
            raise InputError("the number of variables is unknown: pass dimension= to Problem")
        first, size = known[0]
        for place, other in known[1:]:
            if other != size:
                raise InputError(f"wrong shape: {place} has {other} variables, but {first} {size}")
        if size < 1:
            raise InputError(f"wrong shape: {first} has no variables")
        return int(size)


def _families(given: Family | Sequence[Family] | None, side: str) -> tuple[Family, ...]:
    if given is None:
        return ()
    families: tuple[Any, ...] = tuple(given) if isinstance(given, list | tuple) else (given,)
    for index, family in enumerate(families):
        if not isinstance(family, Family):
            raise InputError(
                f"{side}[{index}] is of type {type(family).__name__}; "
                "wrap it in raymd.Linear, Quadratics, Norms, Sum or Callback"
            )
    return families
