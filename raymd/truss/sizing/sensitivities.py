"""The checks of an analysis as linear rows, in the logarithms of the areas and the moves."""

import numpy as np

from raymd.core.arrays import Array, Floats
from raymd.truss.sizing.analysis import Analysis, Mode

_DELTA = 1e-5


class Sensitivities:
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
        analysis = self.analysis
        return (analysis.frame.areas * analysis.lengths / analysis.volume) @ (
            self.of_areas + self.of_lengths
        )

    def response(self, case: int) -> tuple[Floats, Floats]:
        """Of the forces and of the motions."""
        if case not in self._by_case:
            analysis, differences = self.analysis, self.analysis.kinematics.differences
            forces, stiffness = analysis.frame.forces[case, :, None], analysis.stiffness[:, None]
            at_rest = forces * (self.of_areas - self.of_lengths)
            at_rest += stiffness * self._turning(differences @ analysis.motions[case])
            rest = analysis.stretch.T @ at_rest
            for difference, turn in zip(differences, self.of_directions, strict=True):
                rest += difference.T @ (forces * turn)
            rest += (analysis.kinematics.lifts.T * analysis.weights[case]) @ (
                self.of_areas + self.of_lengths
            )
            motions = -analysis.solve(rest)
            self._by_case[case] = at_rest + stiffness * (analysis.stretch @ motions), motions
        return self._by_case[case]

    def member_rows(self, watched: Array) -> tuple[Floats, Floats]:
        """Rows and upper sides for the checks that are `watched`, by sign, case and member."""
        analysis, rules = self.analysis, self.analysis.rules
        areas, more = analysis.frame.areas, np.exp(_DELTA)
        inertias = analysis.inertias * rules.inertias(areas * more) / rules.inertias(areas)
        by_area, by_length = (
            np.log(rules.strut_strengths(*changed) / analysis.strut_strengths)[:, None] / _DELTA
            for changed in (
                (areas * more, inertias, analysis.lengths),
                (areas, analysis.inertias, analysis.lengths * more),
            )
        )
        strengths = rules.tension * areas, -analysis.strut_strengths
        of_strengths = self.of_areas, by_area * self.of_areas + by_length * self.of_lengths
        rows, sides = [self.of_areas[:0]], [areas[:0]]
        for sign, case in np.argwhere(watched.any(axis=2)):
            members = watched[sign, case]
            strength = strengths[sign][members]
            shares = analysis.frame.forces[case, members] / strength
            # Exact where a member is strained by others, and its force follows its area.
            weights = np.maximum(shares, 1.0)[:, None]
            of_shares = self.response(case)[0][members] / strength[:, None]
            rows.append(of_shares / weights - of_strengths[sign][members])
            sides.append(np.where(shares > 1, -np.log(weights[:, 0]), 1 - shares))
        return np.vstack(rows), np.concatenate(sides)

    def deflection_rows(self, watched: Array) -> tuple[Floats, Floats]:
        analysis, rows = self.analysis, [self.of_areas[:0]]
        for case in np.flatnonzero(watched.any(axis=(1, 2))).tolist():
            joints, axes = np.nonzero(watched[case])
            of_motions = analysis.kinematics.motions[axes, joints] @ self.response(case)[1]
            rows.append(of_motions / analysis.displacements[case, joints, axes, None])
        return np.vstack(rows), -np.log(analysis.sags[watched])

    def buckling_row(self, mode: Mode) -> Floats:
        """Of the logarithm of its utilisation."""
        analysis = self.analysis
        relative = analysis.kinematics.differences @ mode.shape
        along = analysis.stretch @ mode.shape
        across, turning = (relative**2).sum(axis=0) - along**2, self._turning(relative)
        force_density = analysis.frame.forces[mode.case] / analysis.lengths
        driving = (force_density * across) @ self.of_lengths + 2 * (force_density * along) @ turning
        driving -= (across / analysis.lengths) @ self.response(mode.case)[0]
        resisting = (analysis.stiffness * along**2) @ (self.of_areas - self.of_lengths)
        resisting += 2 * (analysis.stiffness * along) @ turning
        return driving / mode.utilisation - resisting

    def _turning(self, relative: Floats) -> Floats:
        return (relative[:, :, None] * self.of_directions).sum(axis=0)
