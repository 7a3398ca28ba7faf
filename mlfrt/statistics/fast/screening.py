"""What the pooled outcome shows without the arms: clear main effects, and the covariates worth pairing."""

from dataclasses import dataclass

import numpy as np

from mlfrt.statistics.base import Problem
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.fast.candidates import main_shapes, shape_correlations, shape_totals

# Pairs grow with the square of the covariates, and each costs a pass over the units.
_MOST_PAIRED, _MOST_PAIRED_IF_LARGE, _LARGE = 32, 14, 20_000
_CLEAR = 25.0  # chi-squared beyond its degrees of freedom; fainter main effects may be the trace of an effect


@dataclass(frozen=True)
class MainEffects:
    strengths: np.ndarray  # each covariate's chi-squared, less its degrees of freedom
    rest: np.ndarray  # the outcome less only the clear ones, over its noise. M0 would smooth away faint ones too

    @classmethod
    def fit(cls, covariates: Covariates, outcome: np.ndarray) -> "MainEffects":
        """By a slightly penalized regression on every covariate's shapes."""
        counts, size = main_shapes(covariates, covariates.width, numeric=7), len(outcome)
        owners, rest = np.repeat(np.arange(covariates.width), counts), outcome - outcome.mean()
        gram = size * shape_correlations(covariates, counts) + (0.01 * size + 1) * np.eye(len(owners))
        totals = shape_totals(covariates, counts, rest)
        slopes = np.linalg.solve(gram, totals)
        noise = max(rest @ rest - slopes @ totals, 0.01 * (rest @ rest), 1e-300) / size
        strengths = np.bincount(owners, size * slopes**2 / noise, covariates.width) - counts
        for index in np.flatnonzero(strengths > _CLEAR):
            by_bin = slopes[owners == index] @ covariates.shapes[index][: counts[index]]
            rest -= by_bin[covariates.bins[index]]
        return cls(strengths, rest / np.sqrt(noise))


def paired_covariates(problem: Problem, outcome: np.ndarray | None) -> list[int]:
    """
    All of them, or if they are too many those that best predict `outcome`, alone or as one of two.
    With no outcome they are the first by name.
    """
    covariates = problem.covariates
    most = _MOST_PAIRED if len(problem.outcome) * problem.expansion < _LARGE else _MOST_PAIRED_IF_LARGE
    if covariates.width <= most or outcome is None:
        return list(range(min(covariates.width, most)))
    mains = MainEffects.fit(covariates, outcome)
    signs = np.array(
        [
            np.sign(shapes[:1].sum(axis=0), dtype=np.float32)[bins]
            for shapes, bins in zip(covariates.shapes, covariates.bins, strict=True)
        ]
    )
    # The squared t of the product of two covariates' signs, less the largest that chance gives.
    products = np.square((signs * mains.rest.astype(np.float32)) @ signs.T) / max(mains.rest @ mains.rest, 1e-300)
    np.fill_diagonal(products, 0)
    as_one_of_two = np.maximum(products.max(axis=1) - 4 * np.log(covariates.width), 0)
    return sorted(np.argsort(mains.strengths + as_one_of_two, kind="stable")[-most:].tolist())
