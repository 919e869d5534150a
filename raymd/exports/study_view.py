"""The table and the report of a study."""

import json
from html import escape
from typing import TYPE_CHECKING, Any

from raymd.exports import html
from raymd.exports.names import printable, short
from raymd.exports.spreadsheet import write_csv
from raymd.exports.view import View, Writer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = "status", "objective", "gap", "extra", "members", "weight", "message"
_MOST_LINES = 10


class StudyView(View):
    def figure(self) -> "Figure":
        """The objective against each key, with a line for each combination of the other keys."""
        from matplotlib.figure import Figure

        keys, rows = self.summary["varied"], self.tables["study"].to_pylist()
        figure = Figure(figsize=(9, 3.2 * len(keys)), layout="constrained")
        for key, axes in zip(keys, figure.subplots(len(keys), squeeze=False)[:, 0], strict=True):
            is_number = all(type(row[key]) in (int, float) for row in rows)
            places = list(dict.fromkeys(_worded(row[key]) for row in rows))
            lines: dict[str, list[tuple[float, float]]] = {}
            for row in rows:
                if row["objective"] is not None:
                    point = (
                        row[key] if is_number else places.index(_worded(row[key])),
                        row["objective"],
                    )
                    lines.setdefault(_label(row, [k for k in keys if k != key]), []).append(point)
            for label, points in lines.items():
                axes.plot(*zip(*sorted(points), strict=True), "o-", label=label.replace("$", r"\$"))
            if not is_number:
                axes.set_xticks(range(len(places)), places, parse_math=False)
            if 1 < len(lines) <= _MOST_LINES:
                axes.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
            axes.set_xlabel(printable(key), parse_math=False)
            axes.set_ylabel("objective")
            axes.grid(alpha=0.3)
        return figure

    def report(self) -> str:
        keys, rows = self.summary["varied"], self.tables["study"].to_pylist()
        names = [*keys, *(key for key in _SHOWN if any(row.get(key) is not None for row in rows))]
        cards = []
        for row, picture in zip(rows, self.tables["pictures"]["svg"].to_pylist(), strict=True):
            # As an image, a stored picture can run no script.
            source = f"data:image/svg+xml;base64,{html.in_base64((picture or '').encode())}"
            value = "" if row["objective"] is None else f": {short(row['objective'], 5)}"
            caption = f"{escape(_label(row, keys))}<br><b>{escape(row['status'])}{value}</b>"
            image = f'<img alt="design" src="{source}">' if picture else ""
            cards.append(f"<figure>{image}<figcaption>{caption}</figcaption></figure>")
        sections = {
            "Study": html.facts(self.summary, "status message each workers seconds"),
            "Objective against each key": html.image(self.figure(), "the objective by each key"),
            "Designs": f'<div class="cards">{"".join(cards)}</div>',
            "Variants": html.table(names, ([_worded(row[name]) for name in names] for row in rows)),
        }
        return html.page([html.section(*own) for own in sections.items()])

    def writers(self) -> dict[str, Writer]:
        study = self.tables["study"]
        rows = [
            [json.dumps(v) if isinstance(v, list) else v for v in row.values()]
            for row in study.to_pylist()
        ]
        return super().writers() | {".csv": lambda path: write_csv(study.column_names, rows, path)}


def _worded(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_worded, value))}]"
    return (
        "" if value is None else short(value, 6) if isinstance(value, float) else printable(value)
    )


def _label(row: dict[str, Any], keys: list[str]) -> str:
    return ", ".join(f"{printable(key)} = {_worded(row[key])}" for key in keys)
