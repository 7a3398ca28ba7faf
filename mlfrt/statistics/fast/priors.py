"""
How much weight each kind of effect has before the data is seen.

A kind's weight is about the share of alpha that it spends. Moving weight to one kind buys it power at the
others' cost, but only by the logarithm: halving a weight asks for 1.4 more in t^2.
"""

from typing import NamedTuple


class Prior(NamedTuple):
    constant: float
    linear: float  # in all covariates together
    additive: float  # smooth in all covariates together
    slope: float  # linear in one covariate
    curve: float  # any shape in one covariate
    step: float  # on one side of a cut
    baseline: float  # varies with the predicted outcome
    box: float  # on one side of each of two cuts
    checkerboard: float  # changes sign across each of two cuts
    surface: float  # smooth in two covariates


# Most real effects are small and near constant, so the constant keeps most of the weight.
OF_TREATMENT = Prior(0.62, 0.05, 0.02, 0.02, 0.04, 0.03, 0.04, 0.15, 0.02, 0.01)
OF_EXPOSURE = Prior(0.38, 0.08, 0.04, 0.04, 0.07, 0.05, 0.09, 0.19, 0.03, 0.03)
# Here the rival is the F test of a linear effect.
OF_VARIATION = Prior(0.0, 0.42, 0.04, 0.12, 0.05, 0.05, 0.12, 0.14, 0.04, 0.02)
