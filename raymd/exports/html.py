"""A report in one HTML file that loads nothing."""

import base64
import hashlib
import io
from collections.abc import Iterable
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import pyarrow as pa

from raymd.exports.names import printable, short

MOST_ROWS = 5000
_DIGITS = {
    "gap": 2,
    "seconds": 3,
    "elastic_utilisation": 3,
    "weight": 6,
    "utilisation": 3,
    "buckling_factor": 3,
}
_SHAPE = ("loops", "bodies", "holes", "area", "volume")
_SUMMARY = (
    "status message objective lower_bound upper_bound gap shape volume weight members mechanism "
    "elastic_utilisation guarantee method polished rows steps workers seconds"
)


def page(sections: list[str], script: str = "") -> str:
    return Template(Path(__file__).with_name("report.html").read_text()).substitute(
        sections="\n".join(sections),
        script=f"<script>{script}</script>" if script else "",
        script_hash=in_base64(hashlib.sha256(script.encode()).digest()),
    )


def run_sections(summary: dict[str, Any], history: pa.Table) -> list[str]:
    from raymd.exports.figures import convergence_figure  # it loads matplotlib

    plot = image(convergence_figure(history), "bounds by steps")
    return [section("Result and bounds", facts(summary, _SUMMARY)), section("Convergence", plot)]


def facts(summary: dict[str, Any], keys: str) -> str:
    figures = [[key.replace("_", " "), _worded(key, summary.get(key))] for key in keys.split()]
    return table([], [row for row in figures if row[1] is not None])


def image(figure: Any, description: str) -> str:
    plot = io.BytesIO()
    figure.savefig(plot, format="png", dpi=130)
    return f'<img alt="{description}" src="data:image/png;base64,{in_base64(plot.getvalue())}">'


def _worded(key: str, value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if key == "shape" and value:
        return ", ".join(
            f"{name} {value[name]:.7g}" for name in _SHAPE if value.get(name) is not None
        )
    if key == "extra" and value is not None:
        return f"{value:+.2%}"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.{_DIGITS[key]}g}" if key in _DIGITS and value is not None else value


def in_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def section(title: str, body: str) -> str:
    return f"<section><h2>{title}</h2>\n{body}\n</section>"


def table(header: list[str], rows: Iterable[Iterable[Any]], digits: int = 8) -> str:
    def line(tag: str, cells: Iterable[Any]) -> str:
        texts = (
            short(cell, digits) if isinstance(cell, float) else printable(cell) for cell in cells
        )
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    lines = ([line("th", header)] if header else []) + [line("td", row) for row in rows]
    return (
        f'<div class="{"figures" if header else "facts"}"><table>\n'
        + "\n".join(lines)
        + "\n</table></div>"
    )
