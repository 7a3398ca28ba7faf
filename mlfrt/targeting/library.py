"""Who to treat, for a table in memory and for new units."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any

import pandas as pd

from mlfrt.errors import InputError, UntestableError, require_share
from mlfrt.execution.threads import single_threaded
from mlfrt.experiment.outcomes import Outcome
from mlfrt.intake.frames import as_frame, compare
from mlfrt.intake.spelling import Spelling
from mlfrt.intake.values import as_covariate
from mlfrt.metrics.mean import Mean
from mlfrt.records.review import Review
from mlfrt.records.targeting import TOPIC, Rule
from mlfrt.statistics.comparison import Comparison, Options
from mlfrt.targeting.gains import Gain
from mlfrt.targeting.policy import Policy
from mlfrt.targeting.ranking import Ranking, fit_ranking
from mlfrt.targeting.scores import Terms, informative, score_units
from mlfrt.targeting.study import study


@dataclass(frozen=True, repr=False, eq=False)
class Targeting:
    """What `who_to_treat` found. Gains are net of cost, and averaged over all units. It can be pickled."""

    rule: Rule | None  # None if none was found that beats treating everyone or no one
    everyone_gains: bool  # there is no rule, and even the units that are ranked last are shown to gain
    average_gain: Gain  # of treating everyone, over no one
    ranking_gain: Gain  # of treating where the expected gain is positive, over the better of everyone and no one
    curve: pd.DataFrame  # share, gain, gain_lower, gain_upper: of treating the ranking's first, over no one
    ranking: Ranking

    def treats(self, units: Any) -> pd.Series:
        """
        Whether the rule treats each of these `units`, a frame with the columns that it names.

        With no rule, it is everyone if the average gain is above zero, and otherwise no one.
        """
        frame = as_frame(units, "units").rename(columns=str)
        if self.rule is None:
            return pd.Series(self.average_gain.estimate > 0, frame.index, bool, "treat")
        return pd.Series(Policy.from_json(self.rule.definition).treats(frame), frame.index, bool, "treat")

    def expected_gains(self, units: Any) -> pd.Series:
        """What the ranking expects treating each of these `units` to gain. They need every covariate."""
        frame = as_frame(units, "units").rename(columns=str)
        return pd.Series(self.ranking.predict(frame), frame.index, name="expected_gain")

    def __repr__(self) -> str:
        if (rule := self.rule) is None:
            return f"Targeting(rule=None, everyone_gains={self.everyone_gains})"
        gain = f"{rule.gain:.3g} ({rule.gain_lower:.3g} to {rule.gain_upper:.3g})"
        return f"Targeting(rule={rule.rule!r}, share={rule.share:.2f}, gain={gain})"


def who_to_treat(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    control: Any = None,
    arm: Any = None,
    design: Any = None,
    cost: float = 0.0,
    lower_is_better: bool = False,
    alpha: float = 0.05,
    seed: int = 0,
) -> Targeting:
    """
    Find a short rule and a finer ranking of who gains from the treatment, and measure them on held-out units.

    It runs no health check and no test of spillover, which `mlfrt.review` does before it offers a rule.

    Args:
        data: A pandas or Polars frame, or an Arrow table, with one row for each unit.
        outcome: The column of outcomes. Units with none are left out of every figure.
        treatment: The column of arms.
        covariates: Columns that were fixed before the treatment, and will be known of new units.
        control: Its label; it may be left out when the labels are 0/1, false/true or control/treatment.
        arm: The label to compare with the control, if there are several.
        design: How the treatment was assigned: Complete() unless given.
        cost: Of treating one unit, in the outcome's units.
        lower_is_better: If so, a gain is a fall in the outcome.
        alpha: The chance that an interval misses.
        seed: Of the halves and folds. Trying several and keeping the best spoils the intervals.

    >>> import mlfrt
    >>> data = mlfrt.simulate.pocket(2.0, n=4_000, p=4)  # a gain of 2 where x1 and x2 both exceed 0.5
    >>> found = who_to_treat(data, outcome="y", treatment="z", covariates=["x1", "x2", "x3"], cost=0.5)
    >>> new = pd.DataFrame({"x1": [1.0, 1.0], "x2": [1.0, -1.0], "x3": 0.0})
    >>> found.treats(new).tolist(), (found.expected_gains(new) > 0).tolist()
    ([True, False], [True, False])
    """
    require_share("alpha", alpha)
    if not (isinstance(cost, Real) and 0 <= float(cost) < math.inf):
        raise InputError(f"cost must be a number of zero or more, in the outcome's units, not {cost!r}.")
    comparison, _ = compare(data, treatment, control, arm, covariates, design, Options(seed=seed), outcome)
    if comparison.covariates.width == 0:
        raise InputError("A rule needs covariates to tell the units apart. List some in `covariates`.")
    metric, terms = Mean(Outcome.model_construct(name=outcome)), Terms(lower_is_better, float(cost))
    comparison.require_testable(outcome, metric.raw(comparison.frame))
    with single_threaded():
        fitted, units = metric.fit(comparison), _with_typed_covariates(comparison.widest)
        try:
            found = study(fitted, units, terms, alpha)
        except UntestableError as reason:
            raise UntestableError(f"No rule for {outcome!r}: {reason}") from None
        # Half of the units measured the method. New units deserve a ranking that has learnt from all.
        ranking = fit_ranking(units, score_units(fitted, units, informative(fitted, units), terms), found.policy)
    curve = pd.DataFrame(map(asdict, found.curve)).drop(columns=["outcome", "arm"])
    average = Gain.each(fitted.estimate(units), terms, alpha)
    return Targeting(found.rule, found.everyone_gains, average, found.ranking_gain, curve, ranking)


def _with_typed_covariates(units: Comparison) -> Comparison:
    """As a review's table has them, and named by text."""
    columns = {str(name): column for name, column in units.frame.items()}
    frame = units.frame.copy(deep=False)
    for name in units.covariates.names:
        frame[name] = as_covariate(columns[name]).array
    return replace(units, frame=frame)


def apply_rule(review: Review, units: Any, *, outcome: str | None = None, arm: str | None = None) -> pd.Series:
    """
    Whether a review's rule treats each of some new units.

    Args:
        review: From `mlfrt.review`, or from `Store.open`.
        units: A pandas or Polars frame, or an Arrow table, with the columns that the rule names. The codes that the
            experiment declared as `missing` are missing here too.
        outcome: Whose rule, if the review has rules for several.
        arm: Whose rule, if the review has rules for several.

    >>> import tempfile, mlfrt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mlfrt.simulate.checkerboard(1.0, p=4).to_csv(f"{folder}/test.csv", index=False)
    ...     keys = {"id": "test", "data": f"{folder}/test.csv", "treatment": "z", "outcomes": ["y"]}
    ...     review = mlfrt.review(keys, covariates=["x1", "x2", "x3"])
    >>> apply_rule(review, pd.DataFrame({"x1": [1, 1, -1], "x2": [1, -1, -1]})).tolist()
    [True, False, True]
    """
    rules = review.rows(Rule)
    if not rules:
        reasons = review.notes.loc[review.notes["topic"] == TOPIC, "message"]
        why = " ".join(reasons) or "One is looked for only where the effect is shown to vary with the covariates."
        raise InputError(f"This review has no rule. {why}")
    chosen = [rule for rule in rules if outcome in (None, rule.outcome) and (arm is None or str(arm) == rule.arm)]
    if len(chosen) != 1:
        choices = "; ".join(f"outcome={rule.outcome!r}, arm={rule.arm!r}" for rule in rules)
        raise InputError(f"Choose one of this review's rules: {choices}.")
    source, frame = json.loads(review.run["settings"])["data"], as_frame(units, "units")
    spelling = Spelling(source.get("decimal"), None, tuple(source.get("missing", ())), source.get("day_first"))
    return pd.Series(Policy.from_json(chosen[0].definition).treats(frame, spelling), frame.index, name="treat")
