"""Plots as figures and as embedded images."""

import base64
import io
import textwrap
import threading
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from mlfrt.report.plots import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 3.8  # inches: still legible on a phone
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#6b7785",
    "text.usetex": False,
    "svg.fonttype": "none",  # the browser has fonts for every script
    "svg.hashsalt": "mlfrt",
}
_lock = threading.RLock()  # Matplotlib's style is global


def figure(plots: Sequence[Plot], *, titled: bool = True) -> "Figure":
    import matplotlib
    from matplotlib.figure import Figure

    columns = max(min(len(plots), 3), 1)
    heights = [
        max(plot.height for plot in plots[at : at + columns]) + 0.4 * titled for at in range(0, len(plots), columns)
    ] or [1]
    with _lock, matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        drawn = Figure((_WIDTH * columns, sum(heights)), layout="constrained")
        grid = drawn.add_gridspec(len(heights), columns, height_ratios=heights)
        for place, plot in enumerate(plots):
            plot.draw(axes := drawn.add_subplot(grid[place]))
            if titled:
                axes.set_title(textwrap.fill(plot.title, 42, max_lines=3), fontsize=9, parse_math=False)
    return drawn


def encode(drawn: "Figure", kind: Literal["svg", "png"]) -> bytes:
    import matplotlib

    with _lock, matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.simplefilter("ignore")  # glyphs that Matplotlib's own font lacks
        drawn.savefig(buffer := io.BytesIO(), format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def data_uri(plot: Plot, kind: Literal["svg", "png"] = "svg") -> str:
    # Control characters in a label would make the SVG invalid.
    image = encode(figure([plot], titled=kind == "png"), kind)
    image = image.translate(None, bytes(set(range(32)) - {9, 10})) if kind == "svg" else image
    return f"data:image/{'svg+xml' if kind == 'svg' else kind};base64,{base64.b64encode(image).decode()}"
