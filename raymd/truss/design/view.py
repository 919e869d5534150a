"""The pictures and exports of a truss."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

from raymd.exports import cad, html
from raymd.exports.built_html import built_sections
from raymd.exports.design_html import design_sections
from raymd.exports.scene import Scene
from raymd.exports.spreadsheet import write_csv
from raymd.exports.svg import design_svg
from raymd.exports.view import View, Writer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DesignView(View):
    def picture(self) -> str:
        return design_svg(self._scene)

    def figure(self) -> "Figure":
        from raymd.exports.figures import design_figure  # it loads matplotlib

        return design_figure(self._scene)

    def report(self) -> str:
        (design, *details), script = design_sections(self._scene)
        if "command" in self.summary:
            return html.page([design, *built_sections(self._scene, self.tables), *details], script)
        about_the_run = html.run_sections(self.summary, self.tables["history"])
        return html.page([design, about_the_run[0], *details, about_the_run[1]], script)

    def writers(self) -> dict[str, Writer]:
        writers = super().writers()
        writers[".svg"] = lambda path: path.write_text(self.picture(), encoding="utf-8")
        if "bars" not in self.tables:
            del writers[".csv"]
            return writers
        return writers | {
            ".csv": lambda path: write_csv(*cad.member_rows(self._scene), path),
            ".dxf": partial(cad.write_dxf, self._scene),
            ".vtu": partial(cad.write_vtu, self._scene),
        }

    @cached_property
    def _scene(self) -> Scene:
        return Scene(self.summary, self.tables)
