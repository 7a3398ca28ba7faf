"""A part of the report that stands by itself. sections.py lists them."""

from collections.abc import Sequence
from dataclasses import dataclass

from mlfrt.report.grids import Grid
from mlfrt.report.plots import Plot


@dataclass(frozen=True)
class Block:
    """Shown in this order. All of it is plain text, which each display escapes."""

    heading: str = ""
    lines: Sequence[str] = ()
    grid: Grid | None = None
    plot: Plot | None = None  # on the page only; each takes a tenth of a second, so a section draws its first few
    code: str = ""  # folded away under the heading


@dataclass(frozen=True)
class Section:
    anchor: str  # its id on the page
    title: str
    blocks: Sequence[Block]  # on the page and in Markdown
    brief: Sequence[str] = ()  # the few sentences that the terminal shows
    folded: bool = True  # on the page, until the reader opens it
    most_plots: int = 2
