"""A figure, once as a PDF file and once inside the page."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullLocator

# Fixed margins, since measuring the labels would take longer than drawing the figure.
SIZE = (4.2, 3.3)
MARGINS = {"left": 0.165, "right": 0.97, "bottom": 0.135, "top": 0.97}
PICTURE_MARGINS = {"left": 0.15, "right": 0.8, "bottom": 0.135, "top": 0.92}
STYLE = {
    "font.size": 9,
    "svg.hashsalt": "ahho",
    "path.simplify": False,
}
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Drawing:
    name: str
    caption: str
    source: str  # a data URL


@dataclass(frozen=True)
class Canvas:
    """Draws the figures whose file names in `folder` start with `prefix`."""

    folder: Path
    prefix: str

    def plot(self, name: str, caption: str, draw: Callable[[Axes], Any]) -> Drawing:
        """Curves, which the page shows as vectors."""
        return self._render(name, caption, draw, "svg", MARGINS, None)

    def picture(
        self, name: str, caption: str, draw: Callable[[Axes], Any], projection: str | None = None
    ) -> Drawing:
        """Thousands of cells, which the page shows as pixels."""
        return self._render(name, caption, draw, "png", PICTURE_MARGINS, projection)

    def _render(
        self,
        name: str,
        caption: str,
        draw: Callable[[Axes], Any],
        kind: str,
        margins: dict[str, float],
        projection: str | None,
    ) -> Drawing:
        name = f"{self.prefix}_{name}"
        pdf, image = io.BytesIO(), io.BytesIO()
        with matplotlib.style.context(["default", STYLE]):
            figure = Figure(SIZE)
            figure.subplots_adjust(**margins)
            draw(ax := figure.add_subplot(projection=projection))
            _plain_logarithmic_ticks(ax)
            # Outlines: journals refuse Type 3 fonts, and embedding others takes half a second.
            for text in figure.findobj(Text):
                text.set_path_effects([Normal()])
            figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
            figure.savefig(image, format=kind, dpi=200, metadata={"Date": None})
        (self.folder / f"{name}.pdf").write_bytes(pdf.getvalue())
        media = "svg+xml" if kind == "svg" else kind
        encoded = base64.b64encode(image.getvalue()).decode()
        return Drawing(name, caption, f"data:image/{media};base64,{encoded}")


def _plain_logarithmic_ticks(ax: Axes) -> None:
    """Ticks that fit the margins, and are far quicker to draw than typeset ones with minor ticks."""
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            narrow = high < 30 * low
            if narrow:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(partial(_tick_label, narrow))
            axis.set_minor_locator(NullLocator())


def _tick_label(narrow: bool, value: float, _position: int) -> str:
    if narrow and 1e-3 <= value < 1e5:
        return f"{value:.5g}"
    factor, exponent = f"{value:.2e}".split("e")
    power = "10" + str(int(exponent)).translate(SUPERSCRIPTS)
    return power if float(factor) == 1 else f"{float(factor):g}·{power}"
