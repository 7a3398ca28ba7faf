"""
Additive models: f(x) = the sum over covariates j of f_j(x_j).

For a number, f_j is a line with bends at some of its bins' edges, and a step for missing values. For a
category, it is a value for each level. The coefficients are ridge estimates, (F F' + P)^-1 F y, where the
features F are centred and the penalty P is diagonal.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from mlfrt.seeds import Stream, generator
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.encoding import BINS, MISSING, Scale

_FEATURE_BUDGET = 600  # a fit costs its square
_MOST_BENDS = 11  # more follow a curve more closely, and add noise
_FARTHEST = 8.0  # standard deviations: bends, and the clipped line, go no further
_FEWEST_TRAINED = 50_000  # units; past this a larger fit removes little more variance


class Penalty(NamedTuple):
    """
    One wild value must not steer a line, but a heavy tail may hold most of the signal. So a covariate with
    values past _FARTHEST has both a clipped and an unclipped line, and fits differ in which they allow.
    """

    straight: float
    bent: float
    clipped: float
    unclipped: float


def training_units(size: int, seed: int) -> np.ndarray:
    """All units of a small table, and a random part of a large one."""
    wanted = max(_FEWEST_TRAINED, size // 16)
    if size <= 1.1 * wanted:
        return np.arange(size)
    return np.flatnonzero(generator(seed, Stream.SUBSAMPLE).random(size) < wanted / size)


@dataclass(frozen=True)
class Additive:
    """A fitted model, or one for each fold. Within a bin, f_j is a + b clip(x) + c x."""

    pieces: np.ndarray  # by fold, covariate and bin: a, b, c
    levels: np.ndarray  # by fold

    def predict(self, covariates: Covariates, folds: np.ndarray | None = None) -> np.ndarray:
        """Each unit's prediction, from its own fold's model."""
        folds = np.zeros(covariates.bins.shape[1], np.uint8) if folds is None else folds.astype(np.uint8)
        return self.levels[folds] + _add_pieces(self.pieces, covariates.values, covariates.bins, folds)


class AdditiveBasis:
    """The features, on the training units. They come from the covariates alone."""

    def __init__(self, covariates: Covariates, training: np.ndarray) -> None:
        self.training, self._width = training, covariates.width
        allowance = max(_FEATURE_BUDGET // max(covariates.width, 1), 2)
        terms = [_terms(covariates, index, allowance) for index in range(covariates.width)]
        self._owners = np.repeat(np.arange(covariates.width), [len(own) for own in terms])
        self.kinds = np.array([kind for own in terms for kind, _ in own], str)
        self._pieces = np.reshape([pieces for own in terms for _, pieces in own], (-1, BINS, 3))
        self.features = np.empty((len(self.kinds), len(training)))  # one row a feature
        for row, (owner, pieces) in enumerate(zip(self._owners, self._pieces, strict=True)):
            values, bins = covariates.values[owner : owner + 1], covariates.bins[owner : owner + 1]
            if len(training) < bins.shape[1]:
                values, bins = values.take(training, 1), bins.take(training, 1)
            self.features[row] = _add_pieces(pieces[None, None], values, bins, np.zeros(len(training), np.uint8))
        self._means = self.features.mean(axis=1)
        self.features -= self._means[:, None]
        self.gram = self.features @ self.features.T

    @classmethod
    def of(cls, covariates: Covariates, seed: int) -> "AdditiveBasis":
        return covariates.shared("basis", lambda: cls(covariates, training_units(covariates.bins.shape[1], seed)))

    def penalty(self, penalty: Penalty) -> np.ndarray:
        return np.diag([float(getattr(penalty, kind)) for kind in self.kinds])

    def model(self, coefficients: np.ndarray, level: float) -> Additive:
        """`coefficients` has one row for each fold."""
        pieces = np.zeros((len(coefficients), self._width, BINS, 3))
        for owner in range(self._width):
            own = self._owners == owner
            pieces[:, owner] = np.tensordot(coefficients[:, own], self._pieces[own], 1)
        return Additive(pieces, level - coefficients @ self._means)


def fit_smoother(target: np.ndarray, covariates: Covariates, seed: int) -> Additive:
    """
    One fixed ridge fit. Nothing is tuned, so it is linear in the target: the residual of Y - tau0 Z is that
    of Y less tau0 times that of Z.
    """
    basis = AdditiveBasis.of(covariates, seed)
    trained, size = target[basis.training], len(basis.training)
    crowded = np.sum(basis.kinds != "bent") >= size / 4  # unpenalized lines would then fit the noise
    straight = size / 4 if crowded else 0.01
    penalty = basis.penalty(Penalty(straight, bent=3.0, clipped=max(straight, 3.0), unclipped=straight))
    coefficients = np.linalg.solve(basis.gram + penalty, basis.features @ (trained - trained.mean()))
    return basis.model(coefficients[None], trained.mean())


def _terms(covariates: Covariates, index: int, allowance: int) -> list[tuple[str, np.ndarray]]:
    """One covariate's features: each one's kind of penalty, and its a, b and c in every bin."""
    encoder, nothing, known = covariates.encoders[covariates.names[index]], np.zeros(BINS), np.arange(BINS) != MISSING
    if not isinstance(encoder, Scale):
        shapes = covariates.shapes[index][:allowance]
        return [("straight", np.column_stack([shape, nothing, nothing])) for shape in shapes]
    terms = [("straight", np.column_stack([nothing, known, nothing]))]
    if (np.abs(covariates.values[index]) > _FARTHEST).any():
        terms = [("clipped", terms[0][1]), ("unclipped", np.column_stack([nothing, nothing, known]))]
    if covariates.masses[index, MISSING]:
        terms.append(("straight", np.column_stack([~known, nothing, nothing])))
    # A bend at the lowest value would repeat the line, so the first edge has none.
    edges = encoder.standard_edges
    places = np.linspace(0, len(edges), min(_MOST_BENDS, allowance - 1) + 2)[1:-1].astype(int)
    for place in np.unique(places[places > 0]):
        if abs(edges[place]) < _FARTHEST:
            above = known & (np.arange(BINS) > place)
            terms.append(("bent", np.column_stack([-edges[place] * above, above, nothing])))
    return terms


@njit(nogil=True, cache=True)
def _add_pieces(pieces: np.ndarray, values: np.ndarray, bins: np.ndarray, folds: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(folds))
    for index in range(len(bins)):
        for unit in range(len(folds)):
            fold, own_bin = folds[unit], bins[index, unit]
            value = 0.0 if own_bin == MISSING else values[index, unit]
            clipped = min(max(value, -_FARTHEST), _FARTHEST)
            sums[unit] += (
                pieces[fold, index, own_bin, 0]
                + pieces[fold, index, own_bin, 1] * clipped
                + pieces[fold, index, own_bin, 2] * value
            )
    return sums
