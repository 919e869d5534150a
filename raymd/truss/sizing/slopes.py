"""The checks of an analysis as linear rows, in the logarithms of the areas and the moves."""

import numpy as np

from raymd.core.arrays import Array, Floats
from raymd.truss.sizing.analysis import Analysis, Mode

_DELTA = 1e-5


class Slopes:
    """The last axis of each array is the variables."""

    def __init__(self, analysis: Analysis, of_areas: Floats, of_vectors: Floats) -> None:
        """`of_areas` are relative; `of_vectors` are by axis and member."""
        self.analysis, self.of_areas = analysis, of_areas
        directions, lengths = analysis.directions.T[:, :, None], analysis.lengths[:, None]
        self.of_lengths = (directions * of_vectors).sum(axis=0) / lengths
        self.of_directions = of_vectors / lengths - directions * self.of_lengths
        self._by_case: dict[int, tuple[Floats, Floats]] = {}

    def of_volume(self) -> Floats:
        """Relative."""
        own = self.analysis
        return (own.frame.areas * own.lengths / own.volume) @ (self.of_areas + self.of_lengths)

    def response(self, case: int) -> tuple[Floats, Floats]:
        """Of the forces and of the motions."""
        if case not in self._by_case:
            own, differences = self.analysis, self.analysis.kinematics.differences
            forces, stiffness = own.frame.forces[case, :, None], own.stiffness[:, None]
            held = forces * (self.of_areas - self.of_lengths)
            held += stiffness * self._turning(differences @ own.motions[case])
            rest = own.stretch.T @ held
            for difference, turn in zip(differences, self.of_directions, strict=True):
                rest += difference.T @ (forces * turn)
            rest += (own.kinematics.lifts.T * own.weights[case]) @ (self.of_areas + self.of_lengths)
            motions = -own.solve(rest)
            self._by_case[case] = held + stiffness * (own.stretch @ motions), motions
        return self._by_case[case]

    def member_rows(self, watched: Array) -> tuple[Floats, Floats]:
        """Rows and upper sides for the checks that are `watched`, by sign, case and member."""
        own, rules = self.analysis, self.analysis.rules
        areas, more = own.frame.areas, np.exp(_DELTA)
        inertias = own.inertias * rules.inertias(areas * more) / rules.inertias(areas)
        by_area, by_length = (
            np.log(rules.strut_strengths(*changed) / own.strut_strengths)[:, None] / _DELTA
            for changed in (
                (areas * more, inertias, own.lengths),
                (areas, own.inertias, own.lengths * more),
            )
        )
        strengths = rules.tension * areas, -own.strut_strengths
        of_strengths = self.of_areas, by_area * self.of_areas + by_length * self.of_lengths
        rows, sides = [self.of_areas[:0]], [areas[:0]]
        for sign, case in np.argwhere(watched.any(axis=2)):
            members = watched[sign, case]
            strength = strengths[sign][members]
            shares = own.frame.forces[case, members] / strength
            # Exact where a member is strained by others, and its force follows its area.
            weights = np.maximum(shares, 1.0)[:, None]
            of_shares = self.response(case)[0][members] / strength[:, None]
            rows.append(of_shares / weights - of_strengths[sign][members])
            sides.append(np.where(shares > 1, -np.log(weights[:, 0]), 1 - shares))
        return np.vstack(rows), np.concatenate(sides)

    def deflection_rows(self, watched: Array) -> tuple[Floats, Floats]:
        own, rows = self.analysis, [self.of_areas[:0]]
        for case in np.flatnonzero(watched.any(axis=(1, 2))).tolist():
            joints, axes = np.nonzero(watched[case])
            slopes = own.kinematics.motions[axes, joints] @ self.response(case)[1]
            rows.append(slopes / own.displacements[case, joints, axes, None])
        return np.vstack(rows), -np.log(own.sags[watched])

    def buckling_row(self, mode: Mode) -> Floats:
        """Of the logarithm of its utilisation."""
        own = self.analysis
        relative = own.kinematics.differences @ mode.shape
        along = own.stretch @ mode.shape
        across, turning = (relative**2).sum(axis=0) - along**2, self._turning(relative)
        tautness = own.frame.forces[mode.case] / own.lengths
        driving = (tautness * across) @ self.of_lengths + 2 * (tautness * along) @ turning
        driving -= (across / own.lengths) @ self.response(mode.case)[0]
        resisting = (own.stiffness * along**2) @ (self.of_areas - self.of_lengths)
        resisting += 2 * (own.stiffness * along) @ turning
        return driving / mode.utilisation - resisting

    def _turning(self, relative: Floats) -> Floats:
        return (relative[:, :, None] * self.of_directions).sum(axis=0)
