"""Plots as figures and as embedded images."""

import base64
import io
import textwrap
import threading
import warnings
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Literal

from mlfrt.records.review import Image, Review
from mlfrt.report.diagnostics import diagnostic_plots
from mlfrt.report.plots import Plot
from mlfrt.report.reading import Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLOTS = 6  # each takes a tenth of a second; Review.plot() draws them all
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
            axes = drawn.add_subplot(grid[place])
            plot.draw(axes)
            if titled:
                axes.set_title(textwrap.fill(plot.title, 42, max_lines=3), fontsize=9, parse_math=False)
    return drawn


def encode(drawn: "Figure", kind: Literal["svg", "png"]) -> bytes:
    import matplotlib

    with _lock, matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.simplefilter("ignore")  # glyphs that Matplotlib's own font lacks
        buffer = io.BytesIO()
        drawn.savefig(buffer, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def embed(plot: Plot) -> Image:
    # Control characters in a label would make the SVG invalid.
    svg = encode(figure([plot], titled=False), "svg").translate(None, bytes(set(range(32)) - {9, 10}))
    return Image(plot.kind, plot.title, f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}")


def review_images(review: Review) -> tuple[Image, ...]:
    """Drawing is slow, so the page and Prefect's artifacts share these."""
    return review.images or tuple(map(embed, islice(diagnostic_plots(Reading(review)), _MOST_PLOTS)))
