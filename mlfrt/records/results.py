"""What a test returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mlfrt.records.notes import Note

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class TestResult:
    """One hypothesis about one outcome (or covariate) in one arm against the control."""

    __test__ = False  # not a pytest class

    test: str
    outcome: str
    arm: str
    method: str  # the statistic's name
    statistic: float
    pvalue: float
    pvalue_randomized: float  # the paper's, with ties broken by a seeded uniform draw
    mc_error: float
    n_draws: int
    exact: bool  # every assignment was enumerated
    n_units: int
    null_distribution: np.ndarray
    null_weights: np.ndarray | None = None  # where enumerated assignments are not equally likely
    cv_gain: float | None = None
    sobol_index: float | None = None
    conditioning: str | None = None
    acceptance_rate: float | None = None
    pvalue_adjusted: float | None = None
    standardized_difference: float | None = None  # balance
    gamma: float | None = None  # heterogeneity
    curve: pd.DataFrame | None = None  # heterogeneity: tau0, pvalue
    exposures: pd.DataFrame | None = None  # spillover: exposure, mean_outcome, standard_error, n_units
    network: dict[str, int] = field(default_factory=dict)  # spillover: counts of ties, loops and so on
    notes: tuple[Note, ...] = ()
    pvalue_relative: float | None = None  # heterogeneity, in a review: against one relative lift for everyone
    n_bundles: int | None = None  # if bundles of units were redrawn
    tolerance: float = 0.0  # scores closer than this are tied
    stopped: bool = False  # early, being nowhere near rejecting

    def row(self) -> dict[str, Any]:
        """The scalar fields, as the store's `results` table has them."""
        bulky = {"null_distribution", "null_weights", "curve", "exposures", "network", "notes", "tolerance", "stopped"}
        return {name: value for name, value in vars(self).items() if name not in bulky}

    def plot(self) -> "Figure":
        from mlfrt.report.notebook import plot_result

        return plot_result(self)

    def __repr__(self) -> str:
        return (
            f"TestResult(test={self.test!r}, outcome={self.outcome!r}, arm={self.arm!r}, "
            f"statistic={self.statistic:.4g}, pvalue={self.pvalue:.4g}, n_draws={self.n_draws})"
        )

    def _repr_html_(self) -> str:
        from mlfrt.report.notebook import result_html

        return result_html(self)


@dataclass(frozen=True, repr=False, eq=False)
class BalanceResult:
    """One result for each covariate, by name, and the family-wise p-value of them all."""

    results: dict[str, TestResult]
    pvalue: float

    def __getitem__(self, covariate: str) -> TestResult:
        return self.results[covariate]

    def to_frame(self) -> pd.DataFrame:
        """One row a covariate, the least balanced first."""
        rows = pd.DataFrame([result.row() for result in self.results.values()])
        return rows.sort_values(["pvalue_adjusted", "pvalue"], kind="stable", ignore_index=True)

    def plot(self) -> "Figure":
        from mlfrt.report.notebook import plot_balance

        return plot_balance(self)

    def __repr__(self) -> str:
        return f"BalanceResult(covariates={list(self.results)}, pvalue={self.pvalue:.4g})"

    def _repr_html_(self) -> str:
        from mlfrt.report.notebook import balance_html

        return balance_html(self)
