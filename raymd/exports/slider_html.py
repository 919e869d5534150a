"""The section of the HTML report that slides through the scenarios."""

from raymd.exports import scene as style
from raymd.exports.scene import Scene
from raymd.exports.slider_data import kept, packed

_BANDS = (25, 50, 75, 95)  # percent of the strength at which the next shade begins
_SHADES = {  # darker is fuller, also in grey
    "tension": ("#f6c9bd", "#f09f8a", "#e56f56", "#d1382c", "#8c1010"),
    "compression": ("#c3daf0", "#8fbbe3", "#5694d1", "#1f63b5", "#0b2f6b"),
}
_IDLE, _LOST = "#d0d0d0", "#222222"


def slider(scene: Scene) -> str:
    members, cases = kept(scene)
    look = {
        "bands": _BANDS,
        "colours": _SHADES
        | {
            "idle": _IDLE,
            "lost": _LOST,
            "zone": style.ZONE_COLOUR,
            "load": style.LOAD_COLOUR,
            "support": style.SUPPORT_COLOUR,
            "outline": style.OUTLINE_COLOUR,
        },
        "measure": "of its strength" if scene.limits else "of the design's largest stress",
        "azimuth": style.AZIMUTH,
        "elevation": style.ELEVATION,
    }
    notes = [
        "Move the slider with the mouse or the arrow keys, and point at a member for its figures.",
        "The strip shows the share of the volume that each scenario governs;",
        "a member counts for all that tie within 0.1%.",
    ]
    if len(scene.axes) == 3:
        notes.append("Drag the picture, or focus it and use the arrow keys, to rotate it.")
    if scene.sections:
        notes.append("Strength here is the stress limit; Utilisation includes buckling.")
    left_out = []
    if len(members) < len(scene.areas):
        volumes = scene.lengths * scene.areas
        left_out.append(
            f"the {len(members):,} thickest of {len(volumes):,} members "
            f"({volumes[members].sum() / volumes.sum():.1%} of the volume)"
        )
    if len(cases) < len(scene.cases):
        left_out.append(f"the {len(cases):,} of {len(scene.cases):,} scenarios that govern most")
    omission = f'<p class="omission">Shown: {" and ".join(left_out)}. The CSV export has all.</p>'
    return f"""{omission * bool(left_out)}<div class="slider">
<button id="scenario-back" aria-label="previous scenario">&lt;</button><div>
<canvas id="scenario-shares" width="880" height="34" aria-hidden="true"></canvas>
<input id="scenario" type="range" min="0" max="{len(cases) - 1}" aria-label="scenario"></div>
<button id="scenario-next" aria-label="next scenario">&gt;</button></div>
<p class="scenario"><b id="scenario-name"></b> <span id="scenario-share"></span><br>
<span id="scenario-loads"></span><br><span id="scenario-state"></span></p>
<canvas id="scenario-view" width="960" height="560" tabindex="0"></canvas>
<p id="scenario-member" class="scenario"></p>
<p class="key">{_legend(scene)}</p>
<p>{" ".join(notes)}</p>
<script id="scenario-data" type="application/json">{packed(scene, members, cases, look)}</script>"""


def _legend(scene: Scene) -> str:
    ranges = [f"under {_BANDS[0]}%", *(f"from {band}%" for band in _BANDS)]
    rows = [
        f"<b>{sense}</b>"
        + "".join(
            f'<i style="background:{colour}"></i>{text}'
            for colour, text in zip(shades, ranges, strict=True)
        )
        for sense, shades in _SHADES.items()
    ]
    measure = "strength used" if scene.limits else "stress over the design's largest"
    last = f'<b></b><i style="background:{_IDLE}"></i>idle'
    if scene.is_damaged.any():
        last += f'<i style="height:0;border-top:2px dashed {_LOST}"></i>lost'
        last += f'<i style="height:12px;opacity:.4;background:{style.ZONE_COLOUR}"></i>damage zone'
    return "<br>".join([*rows, f"{last} &nbsp; Width shows area, and shade the {measure}."])
