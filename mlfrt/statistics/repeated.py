"""
Health checks that are repeated every night, with no record of how often and no end in view.

A Bayes factor with a fixed prior is a martingale under the null, so it ever reaches 1 / a with chance at most a
(Ville's inequality). One over the factor is therefore a p-value that may be read on any night.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammaln, logsumexp, ndtri, xlogy

from mlfrt.records.results import TestResult

# Each prior is worth this many units, and suits the mismatch that about ten times as many would show. One more
# would suit more sizes of experiment, and take weight from the others.
_PRIOR_UNITS = np.array([10.0, 1_000.0, 100_000.0])


def _pvalue(log_factors: np.ndarray) -> float:
    """Of the mean of the factors, which is itself one."""
    log_mean = logsumexp(log_factors) - np.log(len(log_factors))
    return float(np.exp(-max(log_mean, 0)))


def repeated_split_pvalue(counts: np.ndarray, shares: np.ndarray) -> float:
    """
    That the arms' `counts` n come from the planned `shares` p, after Lindon and Malek (2022). Against shares that
    are Dirichlet with parameters a = k p, the Bayes factor is

        Beta(a + n) / Beta(a) / product of p^n

    >>> repeated_split_pvalue(np.array([5_000, 5_050]), np.array([0.5, 0.5]))
    1.0
    >>> repeated_split_pvalue(np.array([5_000, 5_600]), np.array([0.5, 0.5])) < 0.001
    True
    """
    counts, shares = counts[shares > 0], shares[shares > 0]
    priors = np.outer(_PRIOR_UNITS, shares)
    return _pvalue(_log_beta(priors + counts) - _log_beta(priors) - xlogy(counts, shares).sum())


def _log_beta(parameters: np.ndarray) -> np.ndarray:
    return gammaln(parameters).sum(axis=1) - gammaln(parameters.sum(axis=1))


def repeated_pvalue(pvalue: float, n_units: float) -> float:
    """
    From the two-sided `pvalue` of one normal statistic z on `n_units` n. A normal prior worth k units gives the factor

        sqrt(k / (k + n)) exp(z^2 n / (2 (k + n)))
    """
    z = ndtri(max(pvalue, 1e-300) / 2)
    learnt = n_units / (_PRIOR_UNITS + n_units)
    return _pvalue((np.log1p(-learnt) + z**2 * learnt) / 2)


def repeated_results(results: Sequence[TestResult]) -> list[TestResult]:
    """
    A family of the fast statistic's `results`. Each score is a log Bayes factor, and they share the level equally.
    Its prior narrows as units arrive, so Ville's bound is approximate, and the truth study measures it. The factor
    leans on a normal law too, so the night's exact test must agree.
    """
    repeated = []
    for result in results:
        by_factor = _pvalue(np.array([result.statistic - np.log(len(results))]))
        repeated.append(replace(result, pvalue_adjusted=max(result.pvalue_adjusted or 1.0, by_factor)))
    return repeated
