"""One outcome in one arm: choose a rule and a ranking on half of the units, and measure both on the others."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlfrt.errors import UntestableError
from mlfrt.metrics.base import Fitted
from mlfrt.records.targeting import GainPoint, Rule
from mlfrt.statistics.comparison import Comparison
from mlfrt.targeting.gains import Gain, HeldOut
from mlfrt.targeting.policy import Policy
from mlfrt.targeting.ranking import fit_ranking
from mlfrt.targeting.scores import Terms, informative, score_units
from mlfrt.targeting.search import find_policy

_CURVE_STEPS = 10  # each is an estimate on every held-out unit
_END_SHARE = 0.2  # of the ranking; a smaller end would speak better for everyone, and be measured worse
_FEWEST_CLUSTERS = 3  # in each arm of each half: one for each of the ranking's folds


class End(NamedTuple):
    """The units at one end of the ranking."""

    share: float
    gain: Gain  # for each of them


@dataclass(frozen=True)
class Study:
    rule: Rule | None  # None if none was found that beats treating everyone or no one
    policy: Policy | None  # the best that was found, even if it did not beat them on the held-out units
    curve: list[GainPoint]
    ranking_gain: Gain  # of treating those whom the ranking expects to gain, over the better of everyone and no one
    first: End
    last: End

    @property
    def everyone_gains(self) -> bool:
        """As far as the ranking can tell the units apart."""
        return self.rule is None and self.last.gain.lower > 0 and not self.ranking_gain.lower > 0

    @property
    def no_one_gains(self) -> bool:
        return self.rule is None and self.first.gain.upper < 0 and not self.ranking_gain.lower > 0


def require_unit_gains(fitted: Fitted) -> None:
    if not (fitted.is_rate or fitted.has_spread):
        raise UntestableError(
            "a ratio or a quantile is not a sum over units, so a unit has no gain of its own. Add an outcome that "
            "is a mean, such as the numerator, or whether a unit passes a threshold."
        )


def study(fitted: Fitted, units: Comparison, terms: Terms, alpha: float) -> Study:
    require_unit_gains(fitted)
    held_out = HeldOut(fitted, units, informative(fitted, units), terms)
    choosing = held_out.population & units.layout.exploring
    _require_clusters(units, choosing)
    _require_clusters(units, held_out.measuring)
    scores = score_units(fitted, units, choosing, terms)
    policy = find_policy(units, scores)
    ranking = fit_ranking(units, scores, policy)

    expected = ranking.predict(units.frame, units.covariates)
    ranked = expected[held_out.population]
    low, high = np.quantile(ranked, [_END_SHARE, 1 - _END_SHARE])
    first, last = held_out.group(expected >= high), held_out.group(expected <= low)
    rule = None if policy is None else _measured(policy, held_out, alpha)
    return Study(
        rule=rule if rule is not None and rule.gain > 0 else None,
        policy=policy,
        curve=_curve(expected, held_out, alpha),
        ranking_gain=held_out.advantage(expected > 0, alpha).over_better,
        first=End(first.share, first.each(alpha)),
        last=End(last.share, last.each(alpha)),
    )


def _require_clusters(units: Comparison, half: np.ndarray) -> None:
    if (clusters := units.randomizer.clusters) is None:
        return
    if min(len(np.unique(clusters[half & (units.observed == arm)])) for arm in (0, 1)) < _FEWEST_CLUSTERS:
        raise UntestableError("there are too few clusters to choose a rule on some and measure it on the others.")


def _measured(policy: Policy, held_out: HeldOut, alpha: float) -> Rule:
    """The rule is applied as it is worded, round thresholds and all."""
    treated = policy.treats(held_out.units.frame)
    gain, over_none, over_all = held_out.advantage(treated, alpha)
    if not gain.is_known:
        raise UntestableError("the held-out units are too few, or too alike, to measure the rule that was found.")
    return Rule(
        outcome=held_out.fitted.name,
        arm=held_out.units.arm,
        rule=str(policy),
        share=float(treated[held_out.population].mean()),
        gain=gain.estimate,
        gain_lower=gain.lower,
        gain_upper=gain.upper,
        gain_over_none=over_none,
        gain_over_all=over_all,
        cost=held_out.terms.cost,
        n_held_out=int(held_out.measuring.sum()),
        share_left_out=float(np.mean(~held_out.population)),
        definition=policy.to_json(),
    )


def _curve(expected: np.ndarray, held_out: HeldOut, alpha: float) -> list[GainPoint]:
    """Units that the ranking cannot tell apart enter together, so there may be fewer points than steps."""
    shares = np.arange(_CURVE_STEPS) / _CURVE_STEPS
    thresholds = np.unique(np.quantile(expected[held_out.population], shares, method="lower"))
    subject, points = {"outcome": held_out.fitted.name, "arm": held_out.units.arm}, []
    for threshold in [np.inf, *thresholds[::-1]]:
        group = held_out.group(expected >= threshold)
        gain, lower, upper = group.overall(alpha)
        points.append(GainPoint(**subject, share=group.share, gain=gain, gain_lower=lower, gain_upper=upper))
    return [point for point in points if np.isfinite(point.gain)]
