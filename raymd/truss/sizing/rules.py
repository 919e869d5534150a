"""What the sections must meet, in the solver's units."""

import math
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.errors import InputError
from raymd.truss.problem import Truss
from raymd.truss.statement.sections import listed_sections
from raymd.truss.statement.structure import Structure

_IMPERFECTIONS = {"a0": 0.13, "a": 0.21, "b": 0.34, "c": 0.49, "d": 0.76}  # EN 1993-1-1, 6.3.1.2
_LEAST_AREA = 1e-3  # of that which carries the largest load; else idle members would vanish


class Catalogue(NamedTuple):
    """By rising area."""

    names: list[str]
    areas: Floats
    inertias: Floats

    def places_of(self, areas: Floats, inertias: Floats) -> Ints:
        apart = np.abs(self.areas / areas[:, None] - 1) + np.abs(
            self.inertias / inertias[:, None] - 1
        )
        return apart.argmin(axis=1)


class Rules:
    def __init__(self, truss: Truss) -> None:
        structure, material, sizing = truss.structure, truss.spec.material, truss.spec.sizing
        if "young" not in material.model_fields_set:
            raise InputError(
                "material.young is missing; sizing needs Young's modulus, such as 210e9 for steel "
                "in metres and newtons"
            )
        if not (material.tension and material.compression):
            key = "material.compression" if material.tension else "material.tension"
            raise InputError(f"{key} is 0; an elastic analysis needs members that take both signs")
        stress, self.spec, self._unit = structure.stress_unit, sizing, structure.space.unit
        self.young = material.young / stress
        self.tension, self.compression = material.tension / stress, material.compression / stress
        self.area_unit = structure.force_unit / stress
        self.inertia_unit = self.area_unit * self._unit**2
        self.least_area = sizing.min_area / self.area_unit or _LEAST_AREA
        self.most_area, self.catalogue = math.inf, None
        if (listed := listed_sections(sizing)) is None:
            ratio = sizing.diameter_to_wall or 2.0
            shape = (ratio**2 + (ratio - 2) ** 2) / (16 * math.pi * (ratio - 1))  # inertia / area^2
            logs = np.array([-200.0, 200.0])
            self._envelope = logs, 2 * logs + math.log(shape * self.area_unit / self._unit**2)
            return
        areas, inertias = np.array(listed["area"]), np.array(listed["inertia"])
        order = np.lexsort((-inertias, areas))
        order = order[areas[order] >= sizing.min_area]
        self.catalogue = Catalogue(
            [listed["name"][row].as_py() for row in order],
            areas[order] / self.area_unit,
            inertias[order] / self.inertia_unit,
        )
        self.least_area, self.most_area = self.catalogue.areas[[0, -1]]
        self._envelope = _envelope(self.catalogue)

    def inertias(self, areas: Floats) -> Floats:
        """For a list, by a smooth curve through its stiffest sections."""
        return np.exp(np.interp(np.log(areas), *self._envelope))

    def strut_strengths(self, areas: Floats, inertias: Floats, lengths: Floats) -> Floats:
        squash, euler = areas * self.compression, math.pi**2 * self.young * inertias / lengths**2
        if self.spec.buckling != "en1993":
            return squash if self.spec.buckling == "none" else np.minimum(squash, euler)
        square = squash / euler
        phi = (1 + _IMPERFECTIONS[self.spec.curve] * (np.sqrt(square) - 0.2) + square) / 2
        return squash * np.minimum(1 / (phi + np.sqrt(phi**2 - square)), 1.0)

    def deflections(self, structure: Structure) -> Floats:
        """The limit in each of its cases."""
        limits = np.array(structure.loading.deflection_limits(self.spec.deflection))
        return limits[structure.loading.cases_of(structure.corners)] / self._unit

    def names_of(self, areas: Floats, inertias: Floats) -> list[str]:
        """For a rod its diameter, and for a tube its wall too."""
        if self.catalogue:
            return [
                self.catalogue.names[place] for place in self.catalogue.places_of(areas, inertias)
            ]
        ratio = self.spec.diameter_to_wall or 2.0
        return [
            f"{self.spec.sections} {diameter:.4g}" + f"x{diameter / ratio:.4g}" * (ratio > 2)
            for diameter in ratio * np.sqrt(areas * self.area_unit / (math.pi * (ratio - 1)))
        ]


def _envelope(catalogue: Catalogue) -> tuple[Floats, Floats]:
    """In logarithms, through the sections that are stiffer than all lighter ones."""
    stiffest = np.maximum.accumulate(catalogue.inertias)
    firsts = np.unique(stiffest, return_index=True)[1]
    areas, inertias = np.log(catalogue.areas[firsts]), np.log(stiffest[firsts])
    if len(firsts) < 8:
        return areas, inertias
    return areas, np.maximum.accumulate(np.polynomial.Polynomial.fit(areas, inertias, 2)(areas))
