"""Taking one look: from tonight's units to the logbook's next rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import product
from math import nan

import numpy as np

from mlfrt.decisions.levels import Tails, deciding_levels
from mlfrt.decisions.scoring import with_tails
from mlfrt.execution.jobs import Runner
from mlfrt.experiment.outcomes import Outcome
from mlfrt.looks.bundles import Totals, bundles_needed
from mlfrt.looks.judging import Judgement, judge
from mlfrt.looks.paths import Paths, paths_needed
from mlfrt.looks.schedule import nights_of
from mlfrt.looks.spending import due
from mlfrt.looks.standing import crossed
from mlfrt.looks.terms import accumulates, deciding_outcomes
from mlfrt.looks.totalling import total_bundles
from mlfrt.metrics import metric_of
from mlfrt.metrics.base import Fitted
from mlfrt.metrics.estimate import Estimate
from mlfrt.metrics.measurement import Measurement, measure
from mlfrt.records.looks import Look
from mlfrt.reviews.deciding import Measured
from mlfrt.reviews.outcomes import Key
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.preparing import attempt, prepare_all
from mlfrt.statistics.comparison import Comparison
from mlfrt.store.logbook import Logbook


@dataclass(frozen=True)
class Evidence:
    """Tonight's, for the goals and guardrails that have values which differ."""

    totals: Mapping[Key, Totals]
    measured: Measured


def budget_of(plan: Plan, outcome: Outcome) -> Tails:
    """The looks share out what a single closing review would have had."""
    experiment = plan.experiment
    return deciding_levels(experiment.outcomes, len(plan.units.arms), experiment.alpha)[outcome.role or "secondary"]


def _due(plan: Plan, outcome: Outcome, progress: float) -> Tails:
    return due(budget_of(plan, outcome), progress, accumulates=accumulates(plan.experiment, outcome))


def new_logbook(plan: Plan, comparisons: Sequence[Comparison], terms: dict[str, str]) -> Logbook:
    # Enough paths for a gain on the first night under t^2. Under t^4 that would take hundreds of times as many.
    first_night = 1 / nights_of(plan.experiment)
    least = min(due(budget_of(plan, outcome), first_night).gain for outcome in deciding_outcomes(plan.experiment))
    return Logbook(
        experiment_id=plan.experiment.id,
        terms=terms,
        n_paths=paths_needed(least),
        n_bundles=max(bundles_needed(comparison.randomizer.probabilities) for comparison in comparisons),
    )


def gather(
    plan: Plan, comparisons: Sequence[Comparison], measured: Measured, n_bundles: int, runner: Runner
) -> Evidence:
    """`measured` holds the estimates that the review has already."""
    experiment = plan.experiment
    ids = experiment.design.assigned_by or (str(experiment.unit),)
    pairs = list(product(deciding_outcomes(experiment), comparisons))
    # Not the models in `measured`: beside a large effect they are fitted again with the arms, which no path may see.
    models = runner.prepare([attempt(f"model of {o.name!r} in {c.arm!r}, for the look", _fit, o, c) for o, c in pairs])

    # Totals and estimates share their pass over the rows.
    keys, work = [], []
    for (outcome, comparison), fitted in zip(pairs, models, strict=True):
        if not isinstance(fitted, Fitted):
            continue
        key, phrase = (outcome.name, comparison.arm), f"of {outcome.name!r} in {comparison.arm!r}, for the look"
        keys.append(key)
        work.append(attempt(f"totals {phrase}", total_bundles, fitted, comparison, ids, n_bundles))
        if key not in measured:
            keys.append(key)
            work.append(attempt(f"estimate {phrase}", measure, metric_of(outcome), fitted, comparison))
    found = list(zip(keys, prepare_all(work, runner), strict=True))
    return Evidence(
        totals={key: item for key, item in found if isinstance(item, Totals)},
        measured={**measured, **{key: item for key, item in found if isinstance(item, Measurement)}},
    )


def _fit(outcome: Outcome, comparison: Comparison) -> Fitted | None:
    metric = metric_of(outcome)
    values = metric.raw(comparison.frame)
    extent = comparison.extent(outcome.name, values)
    if not extent.low < extent.high:
        return None
    comparison.require_testable(outcome.name, values)
    return metric.fit(comparison)


def take_look(
    plan: Plan, logbook: Logbook, paths: Paths, evidence: Evidence, moment: datetime, progress: float
) -> Logbook:
    """The `logbook` with one more look. An outcome with no evidence removes no path, so its share carries forward."""
    statistics = dict(zip(evidence.totals, paths.statistics(list(evidence.totals.values())), strict=True))
    looks, removed = list(logbook.looks), {}
    for outcome in deciding_outcomes(plan.experiment):
        judged = {}
        for arm in plan.units.arms:
            found = evidence.measured.get((outcome.name, arm))
            judged[arm] = judge(
                outcome,
                arm,
                statistics.get((outcome.name, arm), np.full(paths.n_paths, nan)),
                found.adjusted if found else Estimate.unknown(),
                _due(plan, outcome, progress),
                logbook.removed.get(outcome.name, {}).get(arm, {}),
                is_rate=bool(found and found.fitted.is_rate),
            )
        looks += [_row(plan, logbook, outcome, own, moment, progress) for own in judged.values()]
        removed[outcome.name] = {arm: own.removed for arm, own in judged.items()}
    return logbook.model_copy(update={"looks": looks, "removed": removed, "fingerprint": plan.fingerprint})


def _row(plan: Plan, logbook: Logbook, outcome: Outcome, judged: Judgement, moment: datetime, progress: float) -> Look:
    budget, sizes = budget_of(plan, outcome), plan.units.arm_sizes
    row, spent = with_tails(judged.score, budget), _due(plan, outcome, progress)
    if not plan.closed:  # only the closing review gives up on a goal
        row = replace(row, below_mde=None)
    earlier = [look for look in logbook.looks if (look.outcome, look.arm) == (row.outcome, row.arm)]
    return Look(
        **vars(row),
        as_of=moment,
        number=len(earlier) + 1,
        progress=progress,
        closing=plan.closed,
        alpha_spent=spent.gain + spent.harm,
        gain_spent=spent.gain,
        harm_spent=spent.harm,
        crossed=crossed([*earlier, row]),
        statistic=judged.statistic,
        gain_boundary=_finite(judged.boundaries["gain"].cut),
        harm_boundary=_finite(-judged.boundaries["harm"].cut),
        gain_tail=judged.tails.gain,
        harm_tail=judged.tails.harm,
        margin_tail=judged.tails.margin or nan,
        arm_units=sizes[row.arm],
        control_units=sizes[plan.units.control],
    )


def _finite(cut: float) -> float:
    return cut if np.isfinite(cut) else nan
