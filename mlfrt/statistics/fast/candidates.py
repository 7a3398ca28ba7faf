"""The kinds of effect that the fast statistic looks for, as contrasts of cells."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.encoding import BINS
from mlfrt.statistics.fast.cells import COARSE, Cells, sides
from mlfrt.statistics.fast.mixture import MixtureBuilder
from mlfrt.statistics.fast.priors import Prior

_GRAM_SAMPLE = 20_000  # units; enough for correlations to two places
_ADDITIVE_SHAPES = 3  # of each number: more would fit sharper curves, and cost degrees of freedom
_FEATURE_BUDGET = 600  # in a model of all covariates, whose cost is its square
_FEWEST_IN_REGION = 1.5  # in regressor variance: six units at even odds
_FEWEST_EVENTS = 5.0  # likewise: twenty events at even odds, below which a contrast is far from normal
_WITH_CONSTANT = 4.0  # the t^2 expected of the average, beside an effect that varies: a weak one
_FOLLOWING_BUMPS = 0.6  # of the boxes' prior; the rest is for effects that leave no trace in the pooled outcome


def signal(freedom: int, rivals: int = 1) -> float:
    """
    The total t^2 that a candidate's prior expects an effect to add. It is best put near the least that can be
    detected, where it matters most. That is about 9 for one contrast alone (z = 3, or 85% power at 5%). It grows
    with the standard deviation of a chi-squared with more degrees of freedom, and by 2 log r to stand out from r
    rivals, since that is about the largest of r squared normals.
    """
    return 7 + 2 * np.sqrt(freedom) + 2 * np.log(max(rivals, 1))


def spread(profile: np.ndarray, rivals: int = 1) -> np.ndarray:
    """The signal shared out over a candidate's contrasts."""
    return signal(len(profile), rivals) * profile / max(profile.sum(), 1e-12)


def shape_profile(covariates: Covariates, index: int) -> np.ndarray:
    count = len(covariates.shapes[index])
    return np.ones(count) if covariates.categorical[index] else 1 / np.arange(1, count + 1)


def shape_correlations(covariates: Covariates, counts: list[int]) -> np.ndarray:
    """Correlations among the first `counts[j]` shapes of each covariate j."""
    return covariates.shared(tuple(counts), lambda: _correlations(covariates, counts))


def _correlations(covariates: Covariates, counts: list[int]) -> np.ndarray:
    bins = covariates.bins[:, :: covariates.bins.shape[1] // _GRAM_SAMPLE + 1]
    shapes = [covariates.shapes[j][:count].astype(np.float32)[:, bins[j]] for j, count in enumerate(counts)]
    features = np.vstack(shapes)
    return (features @ features.T).astype(float) / bins.shape[1]


def shape_totals(covariates: Covariates, counts: list[int], target: np.ndarray) -> np.ndarray:
    """The target's total against each of those shapes."""
    by_bin = (np.bincount(bins, target, BINS) for bins in covariates.bins)
    return np.concatenate([covariates.shapes[j][:count] @ next(by_bin) for j, count in enumerate(counts)])


def main_shapes(covariates: Covariates, width: int, numeric: int) -> list[int]:
    """How many shapes of each covariate join a model of all the first `width`."""
    most = max(_FEATURE_BUDGET // max(width, 1), 2)
    return [min(len(covariates.shapes[j]), most, 12 if covariates.categorical[j] else numeric) for j in range(width)]


@dataclass
class Regions:
    """Contrasts for parts of the covariate space. `centred` ones compare a part with the rest."""

    covariates: Covariates
    cells: Cells
    builder: MixtureBuilder
    masses: np.ndarray  # the regressor's variance in each cell
    centred: bool
    bumps: np.ndarray | None = None  # each cell's total residual and squared residual, where they may steer the priors
    event_rate: float | None = None  # where a region is sized by its events and not its units

    def shapes(self, index: int) -> np.ndarray:
        return self.add(self.cells.singles[index], self.covariates.shapes[index], centred=True)

    def steps(self, index: int) -> np.ndarray:
        cells = self.cells.singles[index]
        cuts = sides(self.masses[cells], categorical=self.covariates.categorical[index])
        regions = cuts if self.centred else np.vstack([cuts, 1 - cuts])
        return self.add(cells, self._sizeable(cells, regions), centred=self.centred)

    def boxes(self, pair: int) -> np.ndarray:
        first, second = (np.vstack([cuts, 1 - cuts]) for cuts in self.pair_sides(pair))
        cells = self.cells.doubles[pair]
        return self.add(cells, self._sizeable(cells, _products(first, second)), centred=self.centred)

    def checkerboards(self, pair: int) -> tuple[np.ndarray, np.ndarray]:
        """And a weight for each, which favours central cuts: one far out is all but a step or a box."""
        cells = self.cells.doubles[pair]
        first, second = (2 * cuts - 1 for cuts in self.pair_sides(pair))
        table = self.masses[cells].reshape(COARSE, COARSE) / max(self.masses[cells].sum(), 1e-12)
        evenness = np.outer(1 - (first @ table.sum(axis=1)) ** 2, 1 - (second @ table.sum(axis=0)) ** 2).ravel()
        signs = _products(first, second)
        kept = self._is_sizeable(cells, (signs + 1) / 2)
        return self.add(cells, signs[kept], centred=self.centred), evenness[kept] ** 4 + 1e-6

    def surface(self, pair: int) -> np.ndarray:
        """The two covariates' slopes, bends and their product, or their commonest levels."""
        cells = self.cells.doubles[pair]
        line = np.append(np.linspace(-1, 1, COARSE - 1), 0)
        first, second = (
            np.vstack([np.ones(COARSE), np.eye(COARSE)[:2] if self.covariates.categorical[j] else [line, line**2]])
            for j in self.cells.pairs[pair]
        )
        root = np.sqrt(self.masses[cells] / max(self.masses[cells].sum(), 1e-12))
        terms = _products(first, second)[[0, 1, 3, 4, 2, 6]]
        terms[1:] -= (terms[1:] @ root**2)[:, None]
        _, lengths, directions = np.linalg.svd(terms[1:] * root, full_matrices=False)
        return self.add(cells, directions[lengths > 1e-6] / np.maximum(root, 1e-12), centred=True)

    def pair_sides(self, pair: int) -> list[np.ndarray]:
        table = self.masses[self.cells.doubles[pair]].reshape(COARSE, COARSE)
        margins = zip(self.cells.pairs[pair], (table.sum(axis=1), table.sum(axis=0)), strict=True)
        return [sides(mass, categorical=self.covariates.categorical[index]) for index, mass in margins]

    def _sizeable(self, cells: slice, regions: np.ndarray) -> np.ndarray:
        return regions[self._is_sizeable(cells, regions)]

    def _is_sizeable(self, cells: slice, regions: np.ndarray) -> np.ndarray:
        inside, total = regions @ self.masses[cells], self.masses[cells].sum()
        fewest = min(_FEWEST_IN_REGION, total / 8)
        if self.event_rate is not None:
            fewest = min(_FEWEST_EVENTS / max(self.event_rate, 1e-9), 0.3 * total)
        return np.minimum(inside, total - inside) >= fewest

    def add(self, cells: slice, weights: np.ndarray, *, centred: bool) -> np.ndarray:
        mass = self.masses[cells]
        if centred:
            weights = weights - (weights @ mass / max(mass.sum(), 1e-12))[:, None]
        return self.builder.contrasts(cells, weights * (mass > 0))


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(-1, COARSE**2)


def _follow_bumps(regions: Regions, rows: np.ndarray, priors: np.ndarray, strength: float) -> np.ndarray:
    """
    An effect in a region also lifts the region's outcome with the arms pooled. That needs no assignment,
    so the regions that stand out may be given more of the prior.
    """
    assert regions.bumps is not None
    totals, variances = (regions.builder.contrast_matrix()[rows] @ regions.bumps.T).T
    squared_t = totals**2 / np.maximum(variances, 1e-12)
    return softmax(np.log(priors) + squared_t * strength / (1 + strength) / 2)


def add_varying_effects(regions: Regions, width: int, prior: Prior, constant: np.ndarray | None) -> list[np.ndarray]:
    """
    Candidates for an effect that varies with the first `width` covariates; a further one is the baseline.
    `constant` is the constant's contrast, unless the null allows a constant effect.
    Returns the contrasts of each covariate's shapes.
    """
    covariates, builder, pairs = regions.covariates, regions.builder, range(len(regions.cells.pairs))

    def add(rows: np.ndarray, weight: float, signals: np.ndarray) -> None:
        """One candidate on all these contrasts."""
        if constant is not None and len(rows):  # the effect may or may not average to zero
            weight /= 2
            builder.together(np.append(rows, constant), weight, np.append(signals, _WITH_CONSTANT))
        builder.together(rows, weight, signals)

    def scan(weight: float, groups: list[tuple[np.ndarray, np.ndarray]], *, follow_bumps: bool = False) -> None:
        """A candidate for each contrast. A group is the contrasts of one covariate or pair, and their weights."""
        if rivals := sum(len(rows) for rows, _ in groups):
            rows = np.concatenate([own for own, _ in groups])
            shares = np.concatenate([weights / weights.sum() for _, weights in groups]) / len(groups)
            if follow_bumps:
                following = _follow_bumps(regions, rows, shares, signal(1, rivals))
                shares = (1 - _FOLLOWING_BUMPS) * shares + _FOLLOWING_BUMPS * following
            builder.each(rows, weight * shares, signal(1, rivals))

    shapes = [regions.shapes(index) for index in range(covariates.width)]
    for index, rows in enumerate(shapes):
        if index < width:
            slope, curve, rivals = prior.slope / width, prior.curve / width, width
        else:
            slope, curve, rivals = 0.7 * prior.baseline, 0.3 * prior.baseline, 1
        add(rows, curve, spread(shape_profile(covariates, index), rivals))
        add(rows[:1], slope, spread(np.ones(len(rows[:1])), rivals))
    for weight, numeric in ((prior.linear, 1), (prior.additive, _ADDITIVE_SHAPES)):
        counts = main_shapes(covariates, width, numeric)
        if sum(counts):  # principal components make the shapes uncorrelated
            values, vectors = np.linalg.eigh(shape_correlations(covariates, counts))
            values, vectors = values[values > 1e-3], vectors[:, values > 1e-3]
            rows = np.concatenate([shapes[index][:count] for index, count in enumerate(counts)])
            add(builder.rotated(rows, (vectors / np.sqrt(values)).T), weight, spread(values))
    scan(prior.step, [_alike(regions.steps(index)) for index in range(width)])
    scan(prior.box, [_alike(regions.boxes(pair)) for pair in pairs], follow_bumps=regions.bumps is not None)
    scan(prior.checkerboard, [regions.checkerboards(pair) for pair in pairs])
    for pair in pairs:
        rows = regions.surface(pair)
        add(rows, prior.surface / len(pairs), spread(np.ones(len(rows)), len(pairs)))
    return shapes


def _alike(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return rows, np.ones(len(rows))
