"""Plans from a base rate, or a mean and its spread, against statsmodels and textbook formulas."""

import math

import pytest
from scipy.stats import norm
from statsmodels.stats.power import TTestIndPower
from statsmodels.stats.proportion import samplesize_proportions_2indep_onetail

from mlfrt import plan_sample_size
from mlfrt.errors import InputError

T_TEST = TTestIndPower()


def plan(**keys):
    return plan_sample_size(**{"replications": 0} | keys)


@pytest.mark.parametrize(("rate", "lift"), [(0.03, 0.1), (0.5, 0.02), (0.001, 0.05), (0.2, -0.1)])
def test_a_rate(rate, lift):
    each = samplesize_proportions_2indep_onetail(rate * lift, rate, 0.8)
    assert plan(baseline=rate, effect=f"{100 * lift}%").sample_size == pytest.approx(2 * each, rel=0.002)


@pytest.mark.parametrize(("effect", "ratio", "power", "alpha"), [(1, 1, 0.8, 0.05), (0.02, 0.1, 0.9, 0.01)])
def test_a_mean(effect, ratio, power, alpha):
    control = T_TEST.solve_power(effect / 2, power=power, alpha=alpha, ratio=ratio)
    found = plan(baseline=10, sd=2, effect=effect, shares=[1, ratio], power=power, alpha=alpha)
    assert found.arm_sizes == pytest.approx((control, ratio * control), rel=1e-4, abs=1)


def test_size_effect_and_power_are_each_others_inverses():
    level = {"baseline": 25, "sd": 60}
    least = plan(**level, units=4_000_000)
    assert least.effect == pytest.approx(60 * T_TEST.solve_power(nobs1=2_000_000, power=0.8, alpha=0.05), rel=1e-3)
    assert plan(**level, effect=least.effect).sample_size == pytest.approx(4_000_000, rel=1e-4)
    assert plan(**level, effect=1, units=50_000).power == pytest.approx(T_TEST.power(1 / 60, 25_000, 0.05), abs=1e-3)
    assert plan(**level, units=4_000_000, lower_is_better=True).effect == pytest.approx(-least.effect)


def test_arms_share_alpha_and_the_smallest_sets_the_power():
    each = T_TEST.solve_power(0.1, power=0.8, alpha=0.05 / 3)
    assert plan(baseline=0, sd=1, effect=0.1, arms=4).arm_sizes == pytest.approx([each] * 4, abs=1)
    found = plan(baseline=0, sd=1, effect=0.1, shares=[2, 2, 1], units=5_000)
    assert found.power == pytest.approx(T_TEST.power(0.1, 2_000, 0.025, ratio=0.5), abs=1e-3)


@pytest.mark.parametrize("level", [{"baseline": 0.1}, {"baseline": 10, "sd": 30}])
def test_clusters_cost_the_design_effect(level):
    alone, together = plan(**level, effect="5%"), plan(**level, effect="5%", cluster_size=41, icc=0.05)
    assert together.sample_size == pytest.approx(3 * alone.sample_size, rel=0.002)
    assert together.sample_size == 41 * sum(together.arm_clusters)


@pytest.mark.parametrize(
    ("guardrail", "gap", "k"),
    [({"margin": "2%"}, 0.5, 0.98), ({"margin": "2%", "lower_is_better": True}, 0.5, 1.02), ({"margin": 0.4}, 0.4, 1)],
)
def test_a_guardrail_must_clear_its_margin_too(guardrail, gap, k):
    alone = plan(baseline=0.03, effect="10%", units=200_000).power
    found = plan(baseline=0.03, effect="10%", units=200_000, guardrails=[{"baseline": 25, "sd": 60} | guardrail])
    clears = norm.cdf(gap / (60 * math.sqrt((1 + k**2) / 100_000)) - norm.ppf(0.95))
    assert found.passing["guardrail 1"] == pytest.approx(clears, abs=1e-4)
    assert found.power == pytest.approx(alone * clears, abs=0.002)


def test_a_guardrail_with_no_margin_costs_its_false_alarms():
    assert plan(baseline=0.03, effect="50%", units=10**6, guardrails=[{"baseline": 0.4}]).power == pytest.approx(
        0.975, abs=0.001
    )


def test_an_effect_that_no_size_of_change_can_ship():
    found = plan(baseline=0.03, units=2_000, guardrails=[{"baseline": 0.4, "margin": "1%"}], replications=50)
    assert found.effect is None and found.curve.empty and "However large the change" in str(found)


@pytest.mark.parametrize(
    "keys",
    [
        {"baseline": 0.03, "effect": "1%", "shares": [9, 1]},
        {"baseline": 5, "sd": 2, "effect": -0.5, "cluster_size": 20, "icc": 0.1, "arms": 3},
        {"baseline": 0.2, "effect": "5%", "guardrails": [{"baseline": 0.4, "margin": "3%"}]},
    ],
)
def test_the_simulation_agrees_with_the_formula(keys):
    found = plan(**keys, replications=400)
    assert found.curve["power"].item() == pytest.approx(0.8, abs=4 * math.sqrt(0.16 / 400))


def test_it_says_when_the_formula_cannot_be_trusted():
    assert "disagree" in plan(baseline=0.5, effect="90%", replications=400).warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"baseline": None}, "either a pilot"),
        ({"baseline": 3}, "Write 3% as 0.03"),
        ({"baseline": "3%"}, "baseline must be a number"),
        ({"baseline": math.nan, "sd": 1}, "baseline must be a number"),
        ({"sd": 0}, "above 0"),
        ({"effect": None}, "least effect that matters"),
        ({"effect": 0}, "least effect that matters"),
        ({"effect": "ten"}, "Write the effect like"),
        ({"effect": 10}, "A relative effect ends in %"),
        ({"effect": "-100%"}, "cannot reach"),
        ({"effect": 1e-12}, "No size ships"),
        ({"baseline": -5, "sd": 1}, "per cent means nothing"),
        ({"power": 80}, "between 0 and 1"),
        ({"power": "80%"}, "power must be a number"),
        ({"power": 0.04}, "no more than alpha"),
        ({"units": 1.5}, "whole number"),
        ({"units": 50, "cluster_size": 20, "icc": 0.1}, "fewer than 2 clusters"),
        ({"shares": [1, 0]}, "above 0"),
        ({"shares": [1, 1], "arms": 3}, "one number for each arm"),
        ({"cluster_size": 20}, "both their size and `icc`"),
        ({"cluster_size": 20, "icc": 1}, "below 1"),
        ({"guardrails": ["retained"]}, "mapping"),
        ({"guardrails": [{"basline": 0.4}]}, "Did you mean 'baseline'"),
        ({"guardrails": [{"baseline": 0.4, "margin": "some"}]}, "In the guardrail"),
        ({"covariates": ["age"]}, "needs a pilot"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(InputError, match=message):
        plan(**{"baseline": 0.03, "effect": "10%"} | keys)
