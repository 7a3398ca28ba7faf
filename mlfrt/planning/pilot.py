"""A population from a table of units, with the review's own models of the covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import chisquare

from mlfrt.designs import Bernoulli
from mlfrt.errors import InputError
from mlfrt.execution.threads import single_threaded
from mlfrt.experiment.outcomes import Outcome
from mlfrt.labels import find_label
from mlfrt.metrics import metric_of
from mlfrt.planning.formula import influences
from mlfrt.planning.loading import Pilot
from mlfrt.planning.observed import Observed, levels_of
from mlfrt.planning.population import Arm, Known, Population
from mlfrt.planning.rows import Rows, pilot_rows
from mlfrt.statistics.comparison import Comparison, Options
from mlfrt.statistics.folds import centre

_FEWEST_THINGS = 4
_CLEARLY_UNEQUAL = 0.001  # the p-value below which the arms' sizes were not meant to be equal
_WORTH_SAYING = 0.9  # of the variance that blocks leave
_THING = "\0thing"  # no header can hold this


def pilot_population(pilot: Pilot, outcomes: Sequence[Outcome], arm: object, seed: int) -> Population:
    """Levels and spreads are the control's, since a treatment may have moved them. `arm` leaves out the other arms."""
    experiment, units, design = pilot.experiment, pilot.units, pilot.experiment.design
    if design.tied_within is not None:
        raise InputError(
            f"Planning covers units or whole clusters that are assigned in one stage, and not `kind: {design.kind}`."
        )
    labels = (units.control, *(units.arms if arm is None else [find_label(arm, units.arms, "arm")]))
    rows, clustered = pilot_rows(pilot, labels, seed), bool(design.assigned_by)
    with single_threaded():
        parts, is_rate = _fitted_parts(rows, outcomes, seed)

    # A counted row is so many things of its own, or so many units of its cluster.
    sizes = rows.counts if clustered else np.ones(len(rows.things))
    totals = np.array([[np.bincount(rows.things, sizes * column) for column in own.T] for own in parts]).swapaxes(1, 2)
    counts = np.ones(totals.shape[1]) if clustered else rows.counts
    untreated = rows.by_thing(rows.untreated)
    n_seen, n_units = int(counts[untreated].sum()), int(rows.counts[rows.untreated].sum())
    if n_seen < _FEWEST_THINGS:
        raise InputError(f"Only {n_seen} {'clusters' if clustered else 'units'} show the spread. Give a larger pilot.")

    seen = Arm(counts[untreated] / n_seen, totals[:, untreated])
    observed = _observed(outcomes, seen, parts[:, rows.untreated], is_rate)
    source = f"{n_units:,} units" + (f" in {n_seen:,} clusters" if clustered else "")
    notes = [f"The levels and spreads are those of {source}{'' if pilot.notional else ' of the control'}."]
    notes += [*pilot.notes, *rows.notes]
    if experiment.looks is not None:
        notes.append("The plan is for one review at the close. Nightly looks cost a few points of power.")
    return Population(
        groups=(observed,) if units.joint_known else _apart(observed),
        cluster_size=n_units / n_seen if clustered else None,
        n_seen=n_seen,
        covariates=rows.covariates,
        shares=_shares(pilot, labels, rows.arm_things),
        alpha=experiment.alpha,
        notes=tuple(notes),
        warnings=(*_saved_by_small_blocks(rows, outcomes[0].name, totals[0]), *pilot.warnings),
    )


def _saved_by_small_blocks(rows: Rows, goal: str, totals: np.ndarray) -> Iterator[str]:
    """No model predicts a pair's level out of fold, so the plan cannot count it. This is the ratio of mean squares."""
    if rows.small_blocks is None:
        return
    present = totals[:, 3] > 0
    arms = pd.factorize(rows.by_thing(np.where(rows.untreated, 0, rows.arms))[present])[0]
    blocks = pd.factorize(rows.by_thing(rows.small_blocks)[present])[0]
    everyone = Arm(np.full(len(arms), 1 / len(arms)), totals[None, present])
    residuals = centre(influences(everyone, adjusted=True)[0], arms)
    within, freedom = centre(residuals, blocks), len(arms) - (arms.max() + 1)
    if freedom <= blocks.max() or not residuals.any():
        return
    left = (within @ within / (freedom - blocks.max())) / (residuals @ residuals / freedom)
    if left < _WORTH_SAYING:
        yield (
            f"The plan does not count what small blocks save. The pilot's leave {left:.0%} of the variance of {goal}, "
            "so with blocks that match as well, it needs about that share of the units."
        )


def _fitted_parts(rows: Rows, outcomes: Sequence[Outcome], seed: int) -> tuple[np.ndarray, list[bool]]:
    """By outcome and row, as in `Arm.totals`; and which outcomes are rates. Predictions are out of fold."""
    frame = rows.frame.assign(**{_THING: rows.things})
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
