"""
How much weight each kind of effect has before the data is seen.

A kind's weight is about the share of alpha that it spends. Moving weight to one kind buys it power at the
others' cost, but only by the logarithm: halving a weight asks for 1.4 more in t^2.
"""

from typing import NamedTuple

import numpy as np

from mlfrt.statistics.base import Problem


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


# A small experiment can show only large effects, and those often vary.
_OF_LARGE_EFFECTS = Prior(0.38, 0.08, 0.04, 0.04, 0.08, 0.06, 0.09, 0.18, 0.02, 0.03)
# A larger one is run to find a small effect, and most of those are near constant.
_OF_SMALL_EFFECTS = Prior(0.70, 0.02, 0.005, 0.01, 0.015, 0.015, 0.015, 0.19, 0.025, 0.005)
# On a rare or skewed outcome a few units hold most of a region's evidence, so the search costs more and finds less.
_OF_SKEWED_OUTCOMES = Prior(0.84, 0.02, 0.005, 0.015, 0.015, 0.02, 0.015, 0.055, 0.01, 0.005)
_SMALL, _LARGE = 300, 1_000  # units; between them the weights move from the first prior to another
_SKEWED = 1.5

# How an effect varies. Here the rival is the F test of a linear effect, and slight variation is nearly linear.
_OF_STRONG_VARIATION = Prior(0.0, 0.42, 0.04, 0.12, 0.05, 0.05, 0.12, 0.14, 0.04, 0.02)
_OF_SLIGHT_VARIATION = Prior(0.0, 0.50, 0.01, 0.22, 0.02, 0.02, 0.08, 0.12, 0.02, 0.01)


def prior_of_effects(problem: Problem) -> Prior:
    """It depends on the table's size and the pooled outcome, and so not on the arms."""
    if not problem.regressor_is_arm:
        return _OF_LARGE_EFFECTS
    centred = problem.outcome - problem.outcome.mean()
    skewed = abs(np.mean(centred**3)) > _SKEWED * centred.var() ** 1.5
    if_large = _OF_SKEWED_OUTCOMES if skewed or problem.on_average else _OF_SMALL_EFFECTS
    return _by_size(problem, _OF_LARGE_EFFECTS, if_large)


def prior_of_variation(problem: Problem) -> Prior:
    return _by_size(problem, _OF_STRONG_VARIATION, _OF_SLIGHT_VARIATION)


def _by_size(problem: Problem, if_small: Prior, if_large: Prior) -> Prior:
    way = np.interp(np.log(len(problem.outcome) * problem.expansion), np.log([_SMALL, _LARGE]), [0, 1])
    return Prior(*(1 - way) * np.array(if_small) + way * np.array(if_large))
