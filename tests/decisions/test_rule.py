"""The rule on normal estimates, whose intervals can be worked out by hand."""

import math

import numpy as np
import pytest
from statsmodels.stats.power import NormalIndPower

from mlfrt.decisions.levels import deciding_levels
from mlfrt.decisions.rule import rule
from mlfrt.decisions.scoring import score
from mlfrt.experiment.outcomes import Outcome
from mlfrt.metrics.estimate import Estimate, Part
from mlfrt.report.reasons import reason

GOAL = Outcome(name="spend", role="goal", mde="2%")
GUARDRAIL = Outcome(name="stay", role="guardrail", margin="3%")
UNBOUNDED = Outcome(name="stay", role="guardrail")
LATENCY = Outcome(name="ms", role="guardrail", margin=3, lower_is_better=True)


def normal(change, standard_error=1.0, control=100.0):
    """The control's level is known, so with 100 for it a change is also a lift in per cent."""
    part = Part(np.diag([1e-12, standard_error**2]), freedom=1e9)
    return Estimate(np.array([control, control + change]), (part,), n_control=1_000, n_treated=1_000)


def decide(*pairs, healthy=True, final=True):
    levels = deciding_levels([outcome for outcome, _ in pairs], 1, 0.05)
    scores = [score(outcome, "B", estimate, levels[outcome.role]) for outcome, estimate in pairs]
    ruling = rule(scores, healthy=healthy, final=final)
    return ruling, reason(ruling, scores, ["sample_ratio"], str)


@pytest.mark.parametrize(
    ("pairs", "action", "words"),
    [
        ([(GOAL, normal(1.97))], "ship", "The goal spend is better by 2.0%"),
        ([(GOAL, normal(1.95))], "inconclusive", "spend is not shown to be better"),
        ([(GOAL, normal(-1.97))], "do_not_ship", "spend is worse"),
        ([(GOAL, normal(0.03))], "no_worthwhile_gain", "short of its mde of +2%"),
        ([(GOAL, normal(1, 0.1))], "ship", "by less than the mde"),
        ([(GOAL, normal(5)), (GUARDRAIL, normal(-1.35))], "ship", "stay clears its margin"),
        ([(GOAL, normal(5)), (GUARDRAIL, normal(-1.36))], "inconclusive", "does not clear its margin of -3%"),
        ([(GOAL, normal(5)), (GUARDRAIL, normal(-2))], "do_not_ship", "The guardrail stay is worse"),
        ([(GOAL, normal(5)), (GUARDRAIL, normal(-2, 0.1))], "ship", "clears its margin"),
        ([(GOAL, normal(5)), (GUARDRAIL, normal(-4, 5))], "inconclusive", "unlikely to clear"),
        ([(GOAL, normal(5)), (UNBOUNDED, normal(-1))], "ship", "-2.6% in stay cannot be ruled out"),
        ([(GOAL, normal(5)), (UNBOUNDED, normal(-2))], "do_not_ship", "stay is worse"),
        ([(GOAL, normal(5)), (LATENCY, normal(2))], "do_not_ship", "margin of +3"),
        ([(GOAL, normal(5)), (LATENCY, normal(-9))], "ship", "ms clears"),
        ([(GOAL, normal(5)), (GUARDRAIL, normal(0, control=-100))], "inconclusive", "per cent cannot be judged"),
        ([(GOAL, normal(5)), (GUARDRAIL, normal(math.nan))], "inconclusive", "could not be estimated"),
        ([(GOAL, normal(math.nan))], "inconclusive", "could not be estimated"),
        ([(GOAL, normal(2.2)), (GOAL, normal(0))], "inconclusive", "not shown"),  # two goals need 2.24
        ([(GOAL, normal(9)), (GOAL, normal(-3))], "do_not_ship", "worse"),
    ],
)
def test_the_first_action_that_applies(pairs, action, words):
    ruling, sentence = decide(*pairs)
    assert ruling.action == action
    assert words in sentence
    assert ". " not in sentence


def test_a_failed_check_comes_first_and_an_early_look_continues():
    assert decide((GOAL, normal(9)), healthy=False)[0].action == "invalid"
    assert decide((GOAL, normal(1)), final=False)[0].action == "continue"


@pytest.mark.parametrize(
    ("pairs", "gap", "alpha"),
    [([(GOAL, normal(1, 2))], 2, 0.025), ([(GOAL, normal(9)), (GUARDRAIL, normal(0.5, 2.5))], 3, 0.05)],
)
def test_the_units_needed_are_the_textbooks(pairs, gap, alpha):
    spread = pairs[-1][1].standard_error / math.sqrt(2 / 1_000)
    each = NormalIndPower().solve_power(gap / spread, alpha=alpha, power=0.8, alternative="larger")
    assert decide(*pairs)[0].need.units == pytest.approx(2 * each, rel=1e-3)


def test_errors_are_bounded_however_many_goals_and_guardrails():
    rng = np.random.default_rng(0)

    def rate(action, truths):
        rulings = [decide(*((keys, normal(truth + rng.normal())) for keys, truth in truths))[0] for _ in range(600)]
        return np.mean([ruling.action == action for ruling in rulings])

    slack = 3 * math.sqrt(0.05 * 0.95 / 600)
    assert rate("ship", [(GOAL, 0)] * 6) <= 0.025 + slack
    assert rate("ship", [(GOAL, 9), (GUARDRAIL, -3)]) == pytest.approx(0.05, abs=slack)
    assert rate("do_not_ship", [(GOAL, 9), *[(UNBOUNDED, 0)] * 6]) <= 0.025 + slack


def test_words_never_contradict_the_interval_that_is_drawn():
    rng, outcomes = np.random.default_rng(1), [GOAL, GUARDRAIL, UNBOUNDED, LATENCY]
    levels = deciding_levels(outcomes, 3, 0.05)
    for outcome in outcomes * 200:
        row = score(outcome, "B", normal(rng.normal(0, 3), rng.uniform(0.2, 3)), levels[outcome.role])
        lower, _, upper = row.judged
        assert (row.direction == "unclear") == (lower <= 0 <= upper)
        if row.clears_margin is not None:
            assert row.clears_margin == (upper < row.threshold if outcome.lower_is_better else lower > row.threshold)
            assert row.clears_margin == (row.threshold_z > 1.6449)
