"""From the best areas to sections of a list."""

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.truss.sizing.analysis import Analysis
from raymd.truss.sizing.continuous import SPARE, Sizer
from raymd.truss.sizing.slopes import Slopes

_SHARES = (1.0, 0.9, 0.0)  # of its best area: the least that a member starts from


class Picker:
    """A choice has, by member, a place in the catalogue."""

    def __init__(self, sizer: Sizer) -> None:
        assert sizer.rules.catalogue
        self.sizer, self.catalogue = sizer, sizer.rules.catalogue

    def rounded(self, best: Analysis) -> Analysis:
        found = [self.lightened(self.passing(best, share)) for share in _SHARES]
        return min(found, key=lambda own: (max(own.worst * SPARE, 1.0), own.volume))

    def passing(self, best: Analysis, share: float = 1.0) -> Analysis:
        return self._repaired(self._strong_enough(best, share * best.frame.areas))

    def lightened(self, own: Analysis) -> Analysis:
        """Group by group, a lighter section wherever all checks still pass."""
        groups, areas = self.sizer.groups, self.catalogue.areas
        for _ in range(4 if own.worst * SPARE <= 1 else 0):
            before, fits = own, self._utilisations(own) <= 1.05
            for member in np.unique(groups, return_index=True)[1]:
                lighter = np.flatnonzero(fits[member] & (areas < own.frame.areas[member]))
                for place in dict.fromkeys([*lighter[:1], *lighter[:-3:-1]]):
                    other = self._with(
                        own,
                        np.where(
                            groups == groups[member],
                            place,
                            self.catalogue.places_of(own.frame.areas, own.inertias),
                        ),
                    )
                    if other.utilisations.max() * SPARE <= 1 and other.worst * SPARE <= 1:
                        own = other
                        break
            if own is before:
                break
        return own

    def _with(self, own: Analysis, choice: Ints) -> Analysis:
        frame = own.frame._replace(areas=self.catalogue.areas[choice])
        return self.sizer.analysed(frame, self.catalogue.inertias[choice])

    def _utilisations(self, own: Analysis) -> Floats:
        """By member and section, of its group under the present forces."""
        rules, (_, areas, inertias), forces = own.rules, self.catalogue, own.frame.forces
        pulls = forces.max(axis=0)[:, None] / (rules.tension * areas)
        pushes = -forces.min(axis=0)[:, None] / rules.strut_strengths(
            areas, inertias, own.lengths[:, None]
        )
        return self.sizer.most_of_group(np.maximum(pulls, pushes))

    def _strong_enough(self, own: Analysis, least: Floats) -> Analysis:
        """The lightest sections for their members' own checks, or else the strongest."""
        choice = None
        for _ in range(30):
            shares = self._utilisations(own) * SPARE
            fits = (shares <= 1) & (self.catalogue.areas >= least[:, None] / SPARE)
            before, choice = (
                choice,
                np.where(fits.any(axis=1), fits.argmax(axis=1), shares.argmin(axis=1)),
            )
            if before is not None and np.array_equal(before, choice):
                break
            own = self._with(own, choice)
            least = own.frame.areas
        return own

    def _repaired(self, own: Analysis) -> Analysis:
        """While the truss sags or buckles, enlarge the groups that help most for their weight."""
        groups, areas = self.sizer.groups, self.catalogue.areas
        of_areas = np.eye(groups.max() + 1)[groups]
        for _ in range(300):
            mode = max(own.modes, key=lambda mode: mode.utilisation, default=None)
            excess = max(own.sags.max(), mode.utilisation if mode else 0.0) * SPARE
            if excess <= 1:
                break
            slopes = Slopes(own, of_areas, np.zeros((own.frame.points.shape[1], *of_areas.shape)))
            if mode and mode.utilisation > own.sags.max():
                row = slopes.buckling_row(mode)
            else:
                row = slopes.deflection_rows(own.sags == own.sags.max())[0][0]
            larger = np.zeros(len(row))
            places = np.searchsorted(areas, own.frame.areas * 1.02).clip(max=len(areas) - 1)
            larger[groups] = np.log(areas[places] / own.frame.areas)
            gains = -row * larger
            order = np.argsort(row / slopes.of_volume(), kind="stable")
            order = order[gains[order] > 1e-6]
            if not len(order):
                break
            chosen = order[: np.searchsorted(np.cumsum(gains[order]), np.log(excess) / 2) + 1]
            least = np.where(np.isin(groups, chosen), areas[places], own.frame.areas)
            own = self._strong_enough(own, least)
        return own
