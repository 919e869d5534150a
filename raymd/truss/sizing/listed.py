"""From the best areas to sections of a list."""

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.truss.sizing.analysis import Analysis
from raymd.truss.sizing.continuous import SPARE, Sizer
from raymd.truss.sizing.sensitivities import Sensitivities

_SHARES = (1.0, 0.9, 0.0)  # of its best area: the least that a member starts from


class Picker:
    """A choice has, by member, a place in the catalogue."""

    def __init__(self, sizer: Sizer) -> None:
        assert sizer.rules.catalogue
        self.sizer, self.catalogue = sizer, sizer.rules.catalogue

    def rounded(self, best: Analysis) -> Analysis:
        found = [self.lightened(self.passing(best, share)) for share in _SHARES]
        return min(found, key=lambda analysis: (max(analysis.worst * SPARE, 1.0), analysis.volume))

    def passing(self, best: Analysis, share: float = 1.0) -> Analysis:
        return self._repaired(self._strong_enough(best, share * best.frame.areas))

    def lightened(self, analysis: Analysis) -> Analysis:
        """Group by group, a lighter section wherever all checks still pass."""
        groups, areas = self.sizer.groups, self.catalogue.areas
        for _ in range(4 if analysis.worst * SPARE <= 1 else 0):
            before, fits = analysis, self._utilisations(analysis) <= 1.05
            for member in np.unique(groups, return_index=True)[1]:
                lighter = np.flatnonzero(fits[member] & (areas < analysis.frame.areas[member]))
                for place in dict.fromkeys([*lighter[:1], *lighter[:-3:-1]]):
                    choice = self.catalogue.places_of(analysis.frame.areas, analysis.inertias)
                    choice[groups == groups[member]] = place
                    other = self._with(analysis, choice)
                    if other.utilisations.max() * SPARE <= 1 and other.worst * SPARE <= 1:
                        analysis = other
                        break
            if analysis is before:
                break
        return analysis

    def _with(self, analysis: Analysis, choice: Ints) -> Analysis:
        frame = analysis.frame._replace(areas=self.catalogue.areas[choice])
        return self.sizer.analysed(frame, self.catalogue.inertias[choice])

    def _utilisations(self, analysis: Analysis) -> Floats:
        """By member and section, of its group under the present forces."""
        rules, (_, areas, inertias), forces = analysis.rules, self.catalogue, analysis.frame.forces
        pulls = forces.max(axis=0)[:, None] / (rules.tension * areas)
        pushes = -forces.min(axis=0)[:, None] / rules.strut_strengths(
            areas, inertias, analysis.lengths[:, None]
        )
        return self.sizer.most_of_group(np.maximum(pulls, pushes))

    def _strong_enough(self, analysis: Analysis, least: Floats) -> Analysis:
        """The lightest sections for their members' own checks, or else the strongest."""
        before = np.zeros(0, int)
        for _ in range(30):
            shares = self._utilisations(analysis) * SPARE
            fits = (shares <= 1) & (self.catalogue.areas >= least[:, None] / SPARE)
            choice = np.where(fits.any(axis=1), fits.argmax(axis=1), shares.argmin(axis=1))
            if np.array_equal(before, choice):
                break
            analysis = self._with(analysis, choice)
            before, least = choice, analysis.frame.areas
        return analysis

    def _repaired(self, analysis: Analysis) -> Analysis:
        """While the truss sags or buckles, enlarge the groups that help most for their weight."""
        groups, areas = self.sizer.groups, self.catalogue.areas
        of_areas = np.eye(groups.max() + 1)[groups]
        for _ in range(300):
            mode = max(analysis.modes, key=lambda mode: mode.utilisation, default=None)
            excess = max(analysis.sags.max(), mode.utilisation if mode else 0.0) * SPARE
            if excess <= 1:
                break
            sensitivities = Sensitivities(
                analysis, of_areas, np.zeros((analysis.frame.points.shape[1], *of_areas.shape))
            )
            if mode and mode.utilisation > analysis.sags.max():
                row = sensitivities.buckling_row(mode)
            else:
                row = sensitivities.deflection_rows(analysis.sags == analysis.sags.max())[0][0]
            larger = np.zeros(len(row))
            places = np.searchsorted(areas, analysis.frame.areas * 1.02).clip(max=len(areas) - 1)
            larger[groups] = np.log(areas[places] / analysis.frame.areas)
            gains = -row * larger
            order = np.argsort(row / sensitivities.of_volume(), kind="stable")
            order = order[gains[order] > 1e-6]
            if not len(order):
                break
            chosen = order[: np.searchsorted(np.cumsum(gains[order]), np.log(excess) / 2) + 1]
            least = np.where(np.isin(groups, chosen), areas[places], analysis.frame.areas)
            analysis = self._strong_enough(analysis, least)
        return analysis
