"""A population from a table of units, with the review's own models of the covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.stats import chisquare

from mlfrt.designs import Bernoulli
from mlfrt.designs.keys import DesignKeys
from mlfrt.errors import InputError, suggest
from mlfrt.execution.threads import single_threaded
from mlfrt.experiment.outcomes import Outcome
from mlfrt.experiment.spec import Experiment
from mlfrt.labels import find_label
from mlfrt.metrics import metric_of
from mlfrt.planning.loading import Pilot
from mlfrt.planning.observed import Observed, levels_of
from mlfrt.planning.population import Arm, Known, Population
from mlfrt.report import phrases
from mlfrt.seeds import Stream, generator
from mlfrt.statistics.comparison import Comparison, Options

_MOST_THINGS = 400_000  # more would settle only the heaviest tails, and take longer than seconds
_MOST_EXPANDED = 2_000_000  # counted units that get a row each, which the models of the covariates need
_FEWEST_THINGS = 4
_CLEARLY_MOVED = 2.5  # standard errors from the control. An arm that is nearer adds more data than bias
_CLEARLY_UNEQUAL = 0.001  # the p-value below which the arms' sizes were not meant to be equal
_THING = "\0thing"  # no header can hold this


@dataclass(frozen=True)
class _Rows:
    frame: pd.DataFrame  # with the number of each row's thing
    counts: np.ndarray  # of the units that a row stands for
    covariates: tuple[str, ...]


def deciding_outcomes(experiment: Experiment, goal: str | None) -> list[Outcome]:
    """The goals, with the one called `goal` first, and then the guardrails. With no goal, the first outcome is it."""
    by_name = {outcome.name: outcome for outcome in experiment.outcomes}
    guardrails = [outcome for outcome in experiment.outcomes if outcome.role == "guardrail"]
    goals = [outcome for outcome in experiment.outcomes if outcome.role == "goal"]
    others = [outcome for outcome in experiment.outcomes if outcome.role != "guardrail"]
    if goal is not None and goal not in by_name:
        raise InputError(f"There is no outcome called {goal!r}. {suggest(goal, by_name)}")
    first = next(iter(goals or others), None) if goal is None else by_name[goal]
    if first is None or first in guardrails:
        raise InputError("A plan is for a goal, and a guardrail cannot be one. Name an outcome that should improve.")
    goals = [first.model_copy(update={"role": "goal"}), *(outcome for outcome in goals if outcome != first)]
    for outcome in goals + guardrails:
        if metric_of(outcome).needs_all_rows:
            raise InputError(
                f"{outcome.name!r} is not estimated from totals, as a mean or a ratio is, and planning does not cover "
                "it. In place of a quantile, plan for the share of units that are beyond a threshold."
            )
    return goals + guardrails


def require_plannable(design: DesignKeys) -> None:
    if design.tied_within is not None:
        raise InputError(
            f"Planning covers units or whole clusters that are assigned in one stage, and not `kind: {design.kind}`."
        )


def pilot_population(pilot: Pilot, outcomes: Sequence[Outcome], arm: object, seed: int) -> Population:
    """`arm` leaves out the pilot's arms but for it and the control."""
    experiment, units = pilot.experiment, pilot.units
    require_plannable(experiment.design)
    labels = (units.control, *(units.arms if arm is None else [find_label(arm, units.arms, "arm")]))
    clustered = bool(experiment.design.assigned_by)
    rows = _rows(pilot, labels, seed)
    things = rows.frame[_THING].to_numpy()
    with single_threaded():
        parts, is_rate = _fitted_parts(rows, outcomes, seed)

    # A counted row is so many things of its own, or so many units of its cluster.
    sizes = rows.counts if clustered else np.ones(len(things))
    totals = np.array([[np.bincount(things, sizes * column) for column in own.T] for own in parts]).swapaxes(1, 2)
    counts = np.ones(totals.shape[1]) if clustered else rows.counts
    arms = np.empty(len(counts), np.intp)
    arms[things] = pd.Index(labels).get_indexer(rows.frame[units.treatment])
    moved = [] if pilot.notional else [place for place in range(1, len(labels)) if _moved(totals, counts, arms, place)]
    kept = ~np.isin(arms, moved)
    n_seen, n_units = int(counts[kept].sum()), int(rows.counts[kept[things]].sum())
    if n_seen < _FEWEST_THINGS:
        raise InputError(f"Only {n_seen} {'clusters' if clustered else 'units'} show the spread. Give a larger pilot.")

    seen = Arm(counts[kept] / n_seen, totals[:, kept])
    observed = _observed(outcomes, seen, parts[:, kept[things]], is_rate)
    source = f"The levels and spreads are those of {n_units:,} units" + clustered * f" in {n_seen:,} clusters"
    if moved:
        source += f", without {phrases.listing(phrases.arm(labels[place]) for place in moved)}, where they moved"
    notes = [f"{source}.", *pilot.notes]
    if units.covariates and not rows.covariates:
        notes.append("The counts stand for too many units to model, so what the covariates save is not counted.")
    if experiment.looks is not None:
        notes.append("The plan is for one review at the close. Nightly looks cost a few points of power.")
    return Population(
        groups=(observed,) if units.joint_known else _apart(observed),
        cluster_size=n_units / n_seen if clustered else None,
        n_seen=n_seen,
        covariates=rows.covariates,
        shares=_shares(pilot, labels, np.bincount(arms, counts, len(labels))),
        alpha=experiment.alpha,
        notes=tuple(notes),
        warnings=pilot.warnings,
    )


def _rows(pilot: Pilot, labels: Sequence[str], seed: int) -> _Rows:
    """Blocks count as a covariate: the review compares within them."""
    units, design = pilot.units, pilot.experiment.design
    frame = units.table[units.table[units.treatment].isin(labels)]
    counts = np.ones(len(frame), int) if units.frequency is None else frame[units.frequency].to_numpy()
    covariates = tuple(dict.fromkeys([*units.covariates, *design.blocked_by]))
    if counts.sum() > _MOST_EXPANDED and units.frequency is not None:
        covariates = ()
    if covariates and units.frequency is not None:
        frame, counts = frame.iloc[np.repeat(np.arange(len(frame)), counts)], np.ones(counts.sum(), int)
    things = np.arange(len(frame))
    if design.assigned_by:
        things = frame.groupby(list(design.assigned_by), observed=True, dropna=False).ngroup().to_numpy()
    if things.max() >= _MOST_THINGS and counts.max() == 1:
        things = generator(seed, Stream.SAMPLE).permutation(things.max() + 1)[things]
        kept = things < _MOST_THINGS
        frame, counts, things = frame[kept], counts[kept], things[kept]
    frame = frame.astype(dict.fromkeys(design.blocked_by, "category")).assign(**{_THING: things})
    return _Rows(frame, counts.astype(float), covariates)


def _fitted_parts(rows: _Rows, outcomes: Sequence[Outcome], seed: int) -> tuple[np.ndarray, list[bool]]:
    """By outcome and row, as in `Arm.totals`; and which outcomes are rates. Predictions are out of fold."""
    frame = rows.frame
    comparison = Comparison.build(
        frame,
        np.zeros(len(frame), bool),  # a metric's models never see the arms
        arm="",
        design=Bernoulli(0.5, _THING if frame[_THING].duplicated().any() else None),
        covariates=frame[list(rows.covariates)],
        options=Options(seed=seed),
    )
    parts, is_rate = [], []
    for outcome in outcomes:
        if np.isnan(metric_of(outcome).raw(frame)).all():
            raise InputError(f"{outcome.name!r} has no values, so there is nothing to plan from.")
        fitted = metric_of(outcome).fit(comparison)
        own = fitted.parts(comparison)
        present = ~np.isnan(own.numerator)
        parts.append(np.where(present[:, None], np.column_stack([*own, present]), 0.0))
        is_rate.append(fitted.is_rate)
    return np.array(parts), is_rate


def _moved(totals: np.ndarray, counts: np.ndarray, arms: np.ndarray, arm: int) -> bool:
    """Whether any outcome differs between this arm and the control, by Welch's test."""
    levels, variances = [], []
    with np.errstate(divide="ignore", invalid="ignore"):
        for weights in (counts * (arms == 0), counts * (arms == arm)):
            numerators, denominators = totals[..., 0], totals[..., 1]
            level = numerators @ weights / (denominators @ weights)
            squares = (numerators - level[:, None] * denominators) ** 2 @ weights
            levels.append(level)
            variances.append(squares / (denominators @ weights) ** 2 * weights.sum() / (weights.sum() - 1))
    return bool(((levels[1] - levels[0]) ** 2 > _CLEARLY_MOVED**2 * (variances[0] + variances[1])).any())


def _observed(outcomes: Sequence[Outcome], seen: Arm, parts: np.ndarray, is_rate: list[bool]) -> Observed:
    for outcome, totals in zip(outcomes, seen.totals, strict=True):
        numerators, denominators = totals[:, 0], totals[:, 1]
        if not denominators.sum() > 0:
            raise InputError(f"{outcome.name!r} has no values in the control, so there is nothing to plan from.")
        fitted = denominators * numerators.sum() / denominators.sum()
        if np.allclose(numerators, fitted, rtol=1e-12, atol=0):
            raise InputError(f"{outcome.name!r} does not vary, so its spread is unknown. Give a larger pilot.")
    known, has_zeros = [], []
    for outcome, level, own, rate in zip(outcomes, levels_of(seen), parts, is_rate, strict=True):
        least = own[own[:, 3] > 0, 0].min()
        known.append(Known(outcome, level, rate, floor=0 if least >= 0 else -np.inf))
        has_zeros.append(bool(least == 0))
    return Observed(tuple(known), seen, tuple(has_zeros))


def _apart(observed: Observed) -> tuple[Observed, ...]:
    """Each outcome by itself, where the rows pair them arbitrarily."""
    return tuple(
        Observed((known,), replace(observed.seen, totals=totals[None]), (has_zeros,))
        for known, totals, has_zeros in zip(observed.known, observed.seen.totals, observed.has_zeros, strict=True)
    )


def _shares(pilot: Pilot, labels: Sequence[str], counts: np.ndarray) -> tuple[float, ...]:
    """As the design declares them; or else equal, unless the pilot's clearly were not."""
    assigned = pilot.units.assigned
    if (declared := pilot.experiment.design.planned_chances(assigned)) is not None:
        return tuple(float(declared[:, assigned.labels.index(label)].mean()) for label in labels)
    if pilot.notional or chisquare(counts).pvalue > _CLEARLY_UNEQUAL:
        return (1.0,) * len(labels)
    return tuple(counts.tolist())
