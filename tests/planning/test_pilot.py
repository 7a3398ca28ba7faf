"""Plans from a table of units or from past events, against formulas that are worked out here."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from scipy.stats import multivariate_normal, norm

from mlfrt import plan_sample_size
from mlfrt.errors import InputError
from mlfrt.planning import rows
from tests.experiments import units, write_experiment

Z_SQUARED = (norm.ppf(0.975) + norm.ppf(0.8)) ** 2


def plan(pilot, **keys):
    return plan_sample_size(pilot, **{"replications": 0} | keys)


def textbook(variance, effect, treated_variance=None):
    """Units in two equal arms."""
    return 2 * Z_SQUARED * (variance + (treated_variance or variance)) / effect**2


@pytest.fixture(scope="module")
def past():
    rng = np.random.default_rng(0)
    x, views = rng.normal(size=6_000), 1 + rng.poisson(4, 6_000)
    return pd.DataFrame(
        {
            "x": x,
            "y": 10 + 2 * x + rng.normal(size=6_000),
            "bought": (rng.random(6_000) < 0.2).astype(int),
            "revenue": (rng.random(6_000) < 0.3) * rng.lognormal(3, 0.5, 6_000),
            "views": views,
            "clicks": rng.binomial(views, rng.beta(2, 8, 6_000)),
        }
    )


def test_the_formula_comes_first_and_then_what_the_covariates_save(past):
    found = plan(pl.from_pandas(past), outcome="y", covariates=["x"], effect=0.05, replications=200)
    assert found.without_covariates.sample_size == pytest.approx(textbook(past["y"].var(), 0.05), rel=0.001)
    assert found.sample_size == pytest.approx(textbook(smf.ols("y ~ x", past).fit().scale, 0.05), rel=0.02)
    assert found.curve["power"].item() == pytest.approx(0.8, abs=4 * math.sqrt(0.16 / 200))
    assert [line.split(":")[0].strip() for line in str(found).split("\n")[1:4]] == [
        "By the formula",
        "With covariates",
        "Simulated",
    ]


@pytest.mark.parametrize("effect", ["10%", "-10%"])
def test_a_column_of_rates_plans_as_its_stated_rate(past, effect):
    stated = plan(None, baseline=past["bought"].mean(), effect=effect)
    assert plan(past, outcome="bought", effect=effect).sample_size == pytest.approx(stated.sample_size, rel=0.001)


def test_revenue_is_multiplied_so_its_spread_grows(past):
    mean, variance = past["revenue"].mean(), past["revenue"].var()
    expected = textbook(variance, 0.2 * mean, 1.2**2 * variance)
    for effect in ("20%", 0.2 * mean):
        assert plan(past, outcome="revenue", effect=effect).sample_size == pytest.approx(expected, rel=0.002)


def test_a_ratio_has_the_delta_methods_variance(past):
    rate = past["clicks"].sum() / past["views"].sum()
    variance = (past["clicks"] - rate * past["views"]).var() / past["views"].mean() ** 2
    outcomes = [{"name": "rate", "numerator": "clicks", "denominator": "views"}]
    found = plan(past, outcomes=outcomes, effect="0.5%")
    assert found.sample_size == pytest.approx(textbook(variance, 0.005 * rate), rel=0.01)


def test_units_with_no_outcome_must_be_made_up_for(past):
    gaps = past.assign(y=past["y"].where(past.index % 2 == 0))
    expected = 2 * textbook(gaps["y"].var(), 0.05)
    assert plan(gaps, outcome="y", effect=0.05).sample_size == pytest.approx(expected, rel=0.001)


def test_a_guardrail_that_moves_with_the_goal_costs_less(past):
    table = past.assign(kept=past["y"] + past["x"])
    outcomes = [{"name": "y", "role": "goal"}, {"name": "kept", "role": "guardrail", "margin": 0.1}]
    found = plan(table, outcomes=outcomes, effect=0.08, units=20_000)
    distances = [0.08, 0.1] / (table[["y", "kept"]].std() * math.sqrt(4 / 20_000)) - norm.ppf([0.975, 0.95])
    both = multivariate_normal(cov=table[["y", "kept"]].corr()).cdf(distances)
    assert found.power == pytest.approx(both, abs=0.003)
    assert found.power > math.prod(found.passing.values()) + 0.1


def test_the_hardest_mde_sets_the_size_and_goals_share_alpha(past):
    outcomes = [{"name": "y", "role": "goal", "mde": 0.5}, {"name": "bought", "role": "goal", "mde": "5%"}]
    found, alone = plan(past, outcomes=outcomes), plan(past, outcome="bought", effect="5%", alpha=0.025)
    assert (found.outcome, found.goal_alpha) == ("bought", 0.025)
    assert found.sample_size == pytest.approx(alone.sample_size, rel=0.03)


def test_unequal_clusters_have_the_cluster_robust_variance():
    rng = np.random.default_rng(0)
    towns = np.repeat(np.arange(300), rng.integers(1, 40, 300))
    table = pd.DataFrame({"town": towns, "y": rng.normal(size=300)[towns] + rng.normal(size=len(towns))})
    error = smf.ols("y ~ 1", table).fit(cov_type="cluster", cov_kwds={"groups": towns}).bse.item()
    found = plan(table, outcome="y", effect=0.05, design={"cluster": "town"})
    assert sum(found.arm_clusters) == pytest.approx(textbook(300 * error**2, 0.05), rel=0.002)


def test_only_the_control_gives_the_levels(tmp_path):
    table = units(600, effect=0.1)
    control = table.query("variant == 'A'")["spend"]
    found = plan(write_experiment(tmp_path, table=table, covariates=[]), effect=0.1)
    assert found.baseline == pytest.approx(control.mean())
    assert found.sample_size == pytest.approx(textbook(control.var(), 0.1), rel=0.001)


def test_a_large_table_is_sampled_and_keeps_its_small_control(past, monkeypatch):
    monkeypatch.setattr(rows, "_MOST_THINGS", 1_000)
    table = past.assign(z=(past.index % 10 > 0).astype(int))
    found = plan(table, outcome="y", treatment="z", effect=0.1)
    assert found.baseline == pytest.approx(table.query("z == 0")["y"].mean())
    assert found.arm_sizes[1] == pytest.approx(9 * found.arm_sizes[0], rel=0.001)


def test_counts_stand_for_their_units():
    counts = pd.DataFrame({"arm": ["control", "treatment"], "n": 50_000_000, "bought": [1_500_000, 1_600_000]})
    found = plan(counts, treatment="arm", outcomes=[{"name": "bought", "trials": "n"}], effect="10%")
    assert found.sample_size == pytest.approx(plan(None, baseline=0.03, effect="10%").sample_size, abs=2)


def test_large_blocks_are_counted_and_small_ones_are_warned_of():
    rng = np.random.default_rng(0)

    def blocked(size):
        blocks = np.arange(2_000) // size
        table = pd.DataFrame({"block": blocks, "z": np.arange(2_000) % 2})
        table["y"] = 2 * rng.normal(size=2_000)[blocks] + table["z"] + rng.normal(size=2_000)
        return table, plan(table, outcome="y", treatment="z", effect=0.1, design={"block": "block"})

    table, found = blocked(200)
    within = smf.ols("y ~ C(block)", table.query("z == 0")).fit().scale
    assert found.sample_size == pytest.approx(textbook(within, 0.1), rel=0.05) and not found.warnings

    table, found = blocked(2)
    differences = np.diff(table["y"].to_numpy().reshape(-1, 2))
    left = differences.var(ddof=1) / 2 / smf.ols("y ~ z", table).fit().scale
    assert not found.covariates and f"leave {left:.0%} of the variance of y" in found.warnings[0]


def test_a_small_pilot_is_doubted(past):
    assert "only roughly" in plan(past.head(100), outcome="revenue", effect="5%").warnings[0]
    assert not plan(past, outcome="revenue", effect="5%").warnings


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    """Ninety days of orders by customers whose appetites differ, and the keys of an experiment that has not begun."""
    rng = np.random.default_rng(0)
    customers = np.repeat(np.arange(1_500), rng.poisson(rng.gamma(1, 12, 1_500)))
    at = pd.Timestamp("2026-01-01") + pd.to_timedelta(rng.integers(0, 90 * 86_400, len(customers)), "s")
    table = pd.DataFrame({"customer": customers, "at": at, "amount": rng.gamma(9, 3, len(customers))})
    table.to_parquet(path := tmp_path_factory.mktemp("past") / "orders.parquet")
    revenue = {"name": "revenue", "events": "orders", "column": "amount", "aggregate": "sum", "window": "14d"}
    return table, {"unit": "customer", "events": {"orders": {"data": str(path), "time": "at"}}, "outcomes": [revenue]}


def test_past_events_alone(orders):
    table, keys = orders
    before = table[table["at"] < "2026-03-01"].groupby("customer")["amount"].sum()
    during = table[table["at"].between("2026-03-01", "2026-03-15", "left")].groupby("customer")["amount"].sum()
    revenue = during.reindex(before.index, fill_value=0)
    found = plan(keys, start="2026-03-01", effect="5%")
    assert found.baseline == pytest.approx(revenue.mean())
    expected = textbook(revenue.var(), 0.05 * revenue.mean(), 1.05**2 * revenue.var())
    assert found.without_covariates.sample_size == pytest.approx(expected, rel=0.001)
    assert found.sample_size == pytest.approx(expected * (1 - revenue.corr(before) ** 2), rel=0.06)
    assert "from 2026-03-17 to 2026-03-31" in str(plan(keys, effect="5%"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": "2026-03-25"}, "2026-03-17 or earlier"),
        ({"start": "2025-01-01"}, "No unit has an event before"),
        ({"start": "soon"}, "Write the notional start like"),
        ({"duration": "a while"}, "Write the duration like"),
    ],
)
def test_bad_dates(orders, keys, message):
    with pytest.raises(InputError, match=message):
        plan(orders[1], effect="5%", **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outcome": "revenu"}, "Did you mean 'revenue'"),
        ({"outcome": "same"}, "does not vary"),
        ({}, "Name the pilot's `outcome`"),
        ({"outcome": "y", "baseline": 0.1}, "without a pilot"),
        ({"outcome": "y", "start": "latest"}, "needs `events`"),
        ({"outcome": "y", "covariate": ["x"]}, "covariates"),
        ({"outcome": "y", "design": {"kind": "two_stage", "cluster": "views"}}, "one stage"),
        ({"outcomes": [{"name": "y", "quantile": 0.9}]}, "In place of a quantile"),
        ({"outcomes": [{"name": "y", "role": "guardrail"}]}, "A plan is for a goal"),
        ({"outcomes": [{"name": "y", "role": "goal"}], "effect": "-5%"}, "better higher"),
    ],
)
def test_bad_input(past, keys, message):
    with pytest.raises(InputError, match=message):
        plan(past.assign(same=1.5), **{"effect": "5%"} | keys)
