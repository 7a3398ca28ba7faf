"""Were the arms alike before the treatment?"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from mlfrt.records.tests import Result
from mlfrt.report import phrases
from mlfrt.report.grids import Grid
from mlfrt.report.plots import ACCENT, INK, MOST_ROWS, Plot, height_of, label_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TEST = "balance"


def grid(results: Sequence[Result]) -> Grid:
    return [
        {
            "Arm": row.arm,
            "Covariate": row.outcome,
            "Standardized difference": f"{row.standardized_difference:+.3f}",
            "p": phrases.pvalue(row.pvalue),
            "Family-wise p": phrases.pvalue(row.pvalue_adjusted),
        }
        for row in results
    ]


def plot(results: Sequence[Result], alpha: float) -> Plot:
    """Of one arm's `results`, the least balanced first."""
    draw = partial(_draw, results=results[:MOST_ROWS], alpha=alpha)
    return Plot("balance", f"Balance: {phrases.arm(results[0].arm)}", draw, height_of(len(results)))


def _draw(axes: "Axes", results: Sequence[Result], alpha: float) -> None:
    differences = [row.standardized_difference for row in results]
    colours = [ACCENT if row.pvalue_adjusted <= alpha else INK for row in results]
    axes.scatter(differences, label_rows(axes, (row.outcome for row in results)), c=colours)
    reach = max(0.12, *(1.15 * abs(difference) for difference in differences))
    axes.set(xlim=(-reach, reach), xlabel="standardized difference")
