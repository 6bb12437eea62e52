"""A dashboard page with live convergence curves and the state of each run.

Importing this module adds the page to schedulers that start afterwards, so a separate scheduler
needs `--preload pipeline.cluster.dashboard`.
"""

from collections import Counter
from html import escape
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, HoverTool
from bokeh.models.widgets import Div
from bokeh.palettes import Colorblind8
from bokeh.plotting import figure
from distributed import Scheduler
from distributed.dashboard.scheduler import applications

from pipeline.cluster.board import PAGE, Entry, board_of

# Browsers slow down beyond these; the runs that changed last are shown.
MAX_PLOTS = 6
MAX_CURVES = 60
MAX_ROWS = 1000
STATES = ("running", "failed", "pending", "done")
COLUMNS = ("run", "state", "levels", "unknowns", "energy", "message")
TABLE_STYLE = """
th, td { padding: 2px 24px 2px 0; text-align: left; }
.running { font-weight: bold; } .failed { color: #b00020; } .pending { color: #666; }
"""
COLOURS = [Colorblind8[i] for i in (0, 1, 3, 5, 6, 4, 7, 2)]


class ConvergencePage:
    def __init__(self, scheduler: Scheduler, extra: dict[str, Any], document: Document) -> None:
        self._board = board_of(scheduler)
        self._revision = -1
        self._curves: dict[str, ColumnDataSource] = {}
        self._summary = Div()
        self._plots = row(sizing_mode="stretch_width")
        self._table = Div(disable_math=True, sizing_mode="stretch_width", stylesheets=[TABLE_STYLE])
        self.update()
        document.title = "ahho: convergence"
        document.add_root(
            column(self._summary, self._plots, self._table, sizing_mode="stretch_width")
        )
        document.add_periodic_callback(lambda: self.update(), 1000)

    def update(self) -> None:
        if self._revision == self._board.revision:
            return
        self._revision = self._board.revision
        entries = list(reversed(self._board.entries.values()))
        counts = Counter(entry.status for entry in entries)
        degrees = " ".join(
            f'<b style="color: {_colour(k)}">k = {k}</b>&ensp;'
            for k in sorted({entry.k for entry in entries})
        )
        self._summary.text = (
            f"<b>{len(entries)} runs:</b> {', '.join(f'{counts[s]} {s}' for s in STATES)}"
            f"&emsp;{degrees}&emsp;solid: adaptive, dashed: uniform, thick: running"
        )
        self._draw([entry for entry in entries if entry.ndof])
        shown = sorted(entries, key=lambda entry: STATES.index(entry.status))[:MAX_ROWS]
        header = "".join(f"<th>{name}</th>" for name in COLUMNS)
        self._table.text = f"<table><tr>{header}</tr>{''.join(map(_table_row, shown))}</table>"

    def _draw(self, entries: list[Entry]) -> None:
        problems = sorted(list(dict.fromkeys(entry.problem for entry in entries))[:MAX_PLOTS])
        if problems != list(self._curves):
            self._curves = {problem: ColumnDataSource(_curves([])) for problem in problems}
            self._plots.children = [_plot(*item) for item in self._curves.items()]
        for problem, source in self._curves.items():
            own = [entry for entry in entries if entry.problem == problem]
            source.data = _curves(own[:MAX_CURVES])


def _table_row(entry: Entry) -> str:
    size, energy = (f"{entry.ndof[-1]:,.0f}", f"{entry.energy:.12g}") if entry.ndof else ("", "")
    cells = (entry.name, entry.status, str(len(entry.ndof)), size, energy, entry.message)
    content = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
    return f'<tr class="{entry.status}">{content}</tr>'


def _curves(entries: list[Entry]) -> dict[str, Any]:
    return {
        "name": [entry.name for entry in entries],
        "ndof": [entry.ndof for entry in entries],
        "eta": [entry.eta for entry in entries],
        "colour": [_colour(entry.k) for entry in entries],
        "dash": ["dashed" if entry.uniform else "solid" for entry in entries],
        "width": [4 if entry.status == "running" else 1.5 for entry in entries],
    }


def _plot(problem: str, source: ColumnDataSource) -> Any:
    plot = figure(
        title=problem,
        x_axis_type="log",
        y_axis_type="log",
        x_axis_label="unknowns",
        y_axis_label="indicator η",
        height=380,
        sizing_mode="stretch_width",
        toolbar_location=None,
        tools=[HoverTool(tooltips="@name")],
    )
    plot.multi_line(
        "ndof", "eta", source=source, line_color="colour", line_dash="dash", line_width="width"
    )
    return plot


def _colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


applications[PAGE] = ConvergencePage
