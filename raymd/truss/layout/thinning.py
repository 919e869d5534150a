"""A design without its thinnest bars, as far as the gap leaves room for that."""

from raymd.core import threads
from raymd.core.arrays import Floats
from raymd.truss.ground.bars import Design
from raymd.truss.layout.certificate import Certifier
from raymd.truss.layout.chains import joined_chains

_THIN = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-12, 0.0)  # shares of the largest area


def thinned(certifier: Certifier, design: Design, weights: Floats) -> Design | None:
    """With chains joined too. None if even the whole design does not close the gap."""
    structure, design = certifier.structure, design.select(design.areas > 0)

    def fits(design: Design) -> bool:
        return certifier.closes_gap(structure.in_user_units(structure.design_value(design)))

    if not (len(design.ids) and fits(design)):
        return None
    tried = set()
    for share in _THIN:
        if (count := int((design.areas > share * design.areas.max()).sum())) not in tried:
            tried.add(count)
            thick = _without_thin_bars(certifier, design, weights, share)
            if thick and fits(thick := joined_chains(structure, thick)):
                return thick
    return None


def _without_thin_bars(
    certifier: Certifier, first: Design, weights: Floats, share: float
) -> Design | None:
    """The others take over their forces, which can leave further bars idle."""
    design: Design | None = first
    for attempt in range(8):
        if design is None:
            break
        thick = design.areas > share * design.areas.max()
        if attempt and thick.all():
            return design
        threads.check_time()
        design = certifier.balanced_alone(design.select(thick), weights)
    return None
