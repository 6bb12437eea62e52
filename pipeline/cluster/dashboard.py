"""A dashboard page with live convergence curves and the state of each run.

Importing this module adds the page to schedulers that start afterwards, so a separate scheduler
needs `--preload pipeline.cluster.dashboard`.
"""

from collections import Counter
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, HoverTool
from bokeh.models.widgets import DataTable, Div, TableColumn
from bokeh.palettes import Colorblind8
from bokeh.plotting import figure
from distributed import Scheduler
from distributed.dashboard.scheduler import applications

from pipeline.cluster.board import PAGE, Entry, board_of

# Browsers slow down beyond these; the runs that changed last are shown.
MAX_PLOTS = 6
MAX_CURVES = 60
MAX_ROWS = 2000
STATES = ("running", "failed", "pending", "done")
COLUMNS = {"run": 420, "state": 70, "levels": 50, "ndof": 70, "energy": 130, "message": 400}
COLOURS = [Colorblind8[i] for i in (0, 1, 3, 5, 6, 4, 7, 2)]


class ConvergencePage:
    def __init__(self, scheduler: Scheduler, extra: dict[str, Any], document: Document) -> None:
        self._board = board_of(scheduler)
        self._revision = -1
        self._curves: dict[str, ColumnDataSource] = {}
        self._summary = Div()
        self._plots = row(sizing_mode="stretch_width")
        self._rows = ColumnDataSource({name: [] for name in COLUMNS})
        table = DataTable(
            source=self._rows,
            columns=[TableColumn(field=name, title=name, width=w) for name, w in COLUMNS.items()],
            index_position=None,
            sizing_mode="stretch_both",
        )
        self.update()
        document.title = "ahho: convergence"
        document.add_root(column(self._summary, self._plots, table, sizing_mode="stretch_both"))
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
        self._rows.data = {
            "run": [entry.name for entry in shown],
            "state": [entry.status for entry in shown],
            "levels": [len(entry.ndof) for entry in shown],
            "ndof": [int(entry.ndof[-1]) if entry.ndof else 0 for entry in shown],
            "energy": [f"{entry.energy:.12g}" if entry.ndof else "" for entry in shown],
            "message": [entry.message for entry in shown],
        }

    def _draw(self, entries: list[Entry]) -> None:
        problems = sorted(list(dict.fromkeys(entry.problem for entry in entries))[:MAX_PLOTS])
        if problems != list(self._curves):
            self._curves = {problem: ColumnDataSource(_curves([])) for problem in problems}
            self._plots.children = [_plot(*item) for item in self._curves.items()]
        for problem, source in self._curves.items():
            own = [entry for entry in entries if entry.problem == problem]
            source.data = _curves(own[:MAX_CURVES])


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
