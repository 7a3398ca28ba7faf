"""The null that the treatment does not change whose outcome is missing."""

from dataclasses import replace

import numpy as np

from mlfrt.errors import UntestableError
from mlfrt.hypotheses.redrawing import Redrawing
from mlfrt.hypotheses.sharp import SharpNull
from mlfrt.statistics import Fast
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.covariates import Covariates


def missingness_null(comparison: Comparison, outcome: np.ndarray, name: str) -> SharpNull:
    """The treatment does not change whose outcome is missing."""
    missing = np.isnan(outcome)
    if missing.all():
        raise UntestableError(f"{name!r} is missing for every unit.")
    problem, rows = comparison.problem(missing.astype(float), name)
    nothing = Covariates.encode(comparison.frame[[]])
    redrawing = Redrawing("missingness", name, comparison.arm, Fast(), comparison.draws(), rows, comparison.options)
    return SharpNull(redrawing, replace(problem, covariates=nothing))
