"""One metric, estimated for one arm: on all units, on each subgroup that was found, and on each named slice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from mlfrt.errors import InputError
from mlfrt.metrics.base import Fitted, Metric
from mlfrt.metrics.estimate import Estimate
from mlfrt.metrics.levels import estimate_levels
from mlfrt.metrics.subgroups import Tree, find_tree
from mlfrt.metrics.things import Parts, of_bundles, of_units, tally_bundles
from mlfrt.records.effects import Driver
from mlfrt.statistics.bundled import Awaiting, Bundled, Sums
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.dealing import Piece

_LARGE_EFFECT = 0.25  # t^2 for each thing assigned; past it the effect is noise enough to the baseline to fit again
_MOST_SLICES = 50


class Grouping(NamedTuple):
    labels: Sequence[str]
    of: Callable[[Comparison], np.ndarray]  # each unit's place among the labels, or -1


class Slice(NamedTuple):
    label: str
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class Measurement:
    metric: Metric
    fitted: Fitted  # with the models that the estimates used
    arm: str
    plain: Estimate
    adjusted: Estimate
    as_tested: Estimate  # `adjusted`, unless the tests see the metric on another scale
    spread: Estimate | None = None  # of each arm's variance
    tree: Tree | None = None
    subgroups: list[Slice] = field(default_factory=list)  # on the units that did not help to find them
    segments: dict[str, list[Slice]] = field(default_factory=dict)  # by column, on all units

    @property
    def drivers(self) -> list[Driver]:
        importances = {} if self.tree is None else self.tree.importances
        subject = {"outcome": self.fitted.name, "arm": self.arm}
        return [Driver(**subject, covariate=name, importance=share) for name, share in importances.items()]


def measure(
    metric: Metric, fitted: Fitted, comparison: Comparison, *, segments: Sequence[str] = (), explore: bool = False
) -> Measurement | Awaiting[Measurement]:
    """`segments` are columns of categories. With `explore`, subgroups are looked for."""
    tree = find_tree(fitted, comparison.widest) if explore and metric.can_vary else None
    fitted = _refitted_if_large(fitted, comparison)
    groupings = [Grouping(["all"], _everyone), *(_by_column(comparison, column) for column in segments)]
    if tree is not None:
        groupings.append(Grouping(tree.rules, tree.held_out_leaves))

    def finish(estimate: Callable[[int, int, bool], Estimate], as_tested: Estimate | None = None) -> Measurement:
        slices = [
            [Slice(label, estimate(number, place, True)) for place, label in enumerate(grouping.labels)]
            for number, grouping in enumerate(groupings)
        ]
        adjusted = slices[0][0].estimate
        return Measurement(
            metric=metric,
            fitted=fitted,
            arm=comparison.arm,
            plain=estimate(0, 0, False),
            adjusted=adjusted,
            as_tested=as_tested or adjusted,
            spread=_spread(fitted, comparison.widest) if fitted.has_spread else None,
            tree=tree,
            subgroups=[] if tree is None else slices[-1],
            segments={column: _filled(own) for column, own in zip(segments, slices[1:], strict=False)},
        )

    if isinstance(comparison, Bundled) and not metric.needs_all_rows:
        return _from_totals(fitted, comparison, groupings, finish)
    units = comparison.whole
    places = [grouping.of(units) for grouping in groupings]
    return finish(
        lambda number, place, adjusted: fitted.estimate(units, places[number] == place, adjusted=adjusted),
        Fitted.estimate(fitted, units) if metric.needs_all_rows else None,
    )


def _from_totals(
    fitted: Fitted,
    comparison: Bundled,
    groupings: list[Grouping],
    finish: Callable[[Callable[[int, int, bool], Estimate]], Measurement],
) -> Measurement | Awaiting[Measurement]:
    parts = fitted.parts(comparison)
    known = ~np.isnan(parts.numerator)
    offset = 0.0 if fitted.is_rate else float(parts.numerator[known].sum() / parts.denominator[known].sum())

    def estimate(sums: Sums, number: int, place: int, adjusted: bool) -> Estimate:
        things = of_bundles(sums[2 * number][place], sums[2 * number + 1], comparison, offset)
        return estimate_levels(things, adjusted=adjusted, is_rate=fitted.is_rate)

    tally = partial(_tally, fitted, groupings, comparison.dealing.bundles.count, offset)
    return comparison.total(tally, lambda sums: finish(partial(estimate, sums)))


def _tally(fitted: Fitted, groupings: list[Grouping], n_bundles: int, offset: float, piece: Piece) -> Sums:
    parts = fitted.parts(piece)
    return [
        sums
        for grouping in groupings
        for sums in tally_bundles(parts, grouping.of(piece), len(grouping.labels), piece, n_bundles, offset)
    ]


def _refitted_if_large(fitted: Fitted, comparison: Comparison) -> Fitted:
    if comparison.covariates.width == 0:
        return fitted
    things = of_units(fitted.parts(comparison), None, comparison.observed, comparison.randomizer)
    first = estimate_levels(things, adjusted=True)
    is_large = first.z() ** 2 > _LARGE_EFFECT * len(things.arms)
    return fitted.without_effect(comparison, first.effect) if is_large else fitted


def _spread(fitted: Fitted, units: Comparison) -> Estimate:
    """The mean squared distance from the arm's own mean."""
    values = fitted.values(units)
    known = ~np.isnan(values)
    counts = np.maximum(np.bincount(units.observed, known, 2), 2)
    means = np.bincount(units.observed, np.where(known, values, 0), 2) / counts
    squares = (values - means[units.observed]) ** 2 * (counts / (counts - 1))[units.observed]
    parts = Parts(squares, np.ones(len(values)), np.zeros(len(values)))
    return estimate_levels(of_units(parts, None, units.observed, units.randomizer), adjusted=False)


def _filled(slices: list[Slice]) -> list[Slice]:
    """Without those that lack an arm."""
    return [own for own in slices if own.estimate.n_control and own.estimate.n_treated]


def _everyone(units: Comparison) -> np.ndarray:
    return np.zeros(len(units.observed), np.intp)


def _by_column(comparison: Comparison, column: str) -> Grouping:
    values = comparison.widest.frame[column].astype("category")
    levels = list(values.cat.categories)
    if len(levels) > _MOST_SLICES:
        raise InputError(
            f"The segment {column!r} has {len(levels):,} values, and the limit is {_MOST_SLICES}. Group them first."
        )
    labels = [str(level).removesuffix(".0") if isinstance(level, float) else str(level) for level in levels]
    return Grouping([*labels, "(missing)"], partial(_places, column, levels))


def _places(column: str, levels: list[object], units: Comparison) -> np.ndarray:
    values = units.frame[column].astype("category").cat.set_categories(levels)
    return np.where(values.isna(), len(levels), values.cat.codes).astype(np.intp)
