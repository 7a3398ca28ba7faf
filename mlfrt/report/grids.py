"""The report's tables, as text cells."""

import math
from collections.abc import Callable, Sequence

from mlfrt.records.effects import Effect
from mlfrt.records.tests import Result
from mlfrt.report import phrases

Grid = list[dict[str, str]]

UNKNOWN = "n/a"


def without_empty_columns(grid: Grid) -> Grid:
    known = {name for row in grid for name, cell in row.items() if cell != UNKNOWN}
    return [{name: cell for name, cell in row.items() if name in known} for row in grid]


def effects(rows: Sequence[Effect], name: Callable[[str], str]) -> Grid:
    """`name` gives an outcome's name in full."""
    grid = []
    for row in rows:
        exact = phrases.span(row.exact_lower, row.exact_upper, row.is_rate)
        grid.append(
            {
                "Arm": row.arm,
                "Outcome": name(row.outcome),
                "Control": phrases.level(row.control_mean, row.is_rate),
                "Plain difference": phrases.amount(row.mean_difference, row.is_rate),
                "Adjusted estimate": phrases.amount(row.estimate, row.is_rate),
                "Interval": phrases.span(row.ci_lower, row.ci_upper, row.is_rate),
                "Relative lift": phrases.lift(row.relative_lift, row.lift_lower, row.lift_upper),
                "Exact, if constant": UNKNOWN if math.isnan(row.exact_lower) else exact,
                "Variance removed": phrases.percent(row.variance_removed, signed=False),
                "Units, arm / control": f"{row.n_treated:,} / {row.n_control:,}",
            }
        )
    return without_empty_columns(grid)


def tests(rows: Sequence[Result]) -> Grid:
    return without_empty_columns([_test(row) for row in rows])


def _test(row: Result) -> dict[str, str]:
    conditioning = f"{row.conditioning}, {row.acceptance_rate:.1%} accepted"
    return {
        "Test": row.test,
        "Arm": row.arm,
        "Outcome": row.outcome,
        "Statistic": f"{row.method} {phrases.number(row.statistic)}",
        "p": phrases.pvalue(row.pvalue) + ("" if row.exact else f" ± {row.mc_error:.1g}"),
        "Corrected p": phrases.pvalue(row.pvalue_adjusted),
        "Draws": f"all {row.n_draws:,}" if row.exact else f"{row.n_draws:,}",
        "Bundles": UNKNOWN if row.n_bundles is None else f"{row.n_bundles:,}",
        "CV gain": phrases.number(row.cv_gain),
        "Sobol index": phrases.number(row.sobol_index),
        "Conditioning": UNKNOWN if row.conditioning is None else conditioning,
    }
