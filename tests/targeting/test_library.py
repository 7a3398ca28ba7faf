import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import mlfrt
from mlfrt.errors import InputError, UntestableError
from mlfrt.targeting import study
from mlfrt.targeting.cuts import _round_threshold
from mlfrt.targeting.library import who_to_treat
from mlfrt.targeting.policy import Condition, Policy
from tests.experiments import HILLSTROM_COVARIATES

COVARIATES = ["age", "plan", "joined", "member"]


def people(effect, n=3_000, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": np.where(rng.random(n) < 0.2, np.nan, rng.integers(18, 70, n)),
            "plan": rng.choice(np.array(["a", "b", "c", "d", None], object), n),
            "joined": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 300 * 86_400, n), "s"),
            "member": rng.random(n) < 0.5,
            "z": rng.permutation(n) % 2,
        }
    )
    return table.assign(y=table["z"] * effect(table) + rng.normal(size=n))


def fit(table, **keys):
    return who_to_treat(table, outcome="y", treatment="z", **{"covariates": COVARIATES} | keys)


@pytest.mark.parametrize(
    ("gains", "words"),
    [
        (lambda t: t["member"], "member = 1"),
        (lambda t: t["age"].isna(), "age is missing"),
        (lambda t: ~(t["age"] > 40), "or missing)"),
        (lambda t: t["plan"].isin(["a", "c"]), "plan is "),
        (lambda t: t["joined"] > "2024-06-01", "joined > 2024-0"),
        (lambda t: t["member"] | (t["plan"] == "b"), "; or "),
        (lambda t: t["member"] ^ t["plan"].isin(["a", "b"]), " and "),
    ],
)
def test_it_finds_those_who_gain_among_new_units(gains, words):
    found, new = fit(people(lambda t: 2.0 * gains(t) - 1)), people(gains, seed=1)
    assert words in found.rule.rule
    assert (found.treats(new) == gains(new)).mean() > 0.95
    assert ((pickle.loads(pickle.dumps(found)).expected_gains(new) > 0) == gains(new)).mean() > 0.95
    assert Policy.from_json(found.rule.definition) == found.ranking.policy
    assert found.treats(new.head(0)).empty and found.expected_gains(new.head(0)).empty


def test_the_gain_is_the_literal_one_and_its_interval_covers():
    misses = 0
    for seed in range(30):
        table = people(lambda t: 1.0 * t["member"], n=1_200, seed=seed)
        rule = fit(table, covariates=["member"], cost=0.4, seed=seed).rule
        if rule is not None:
            assert (rule.rule, rule.share) == ("member = 1", table["member"].mean())
            assert rule.gain == min(rule.gain_over_none, rule.gain_over_all)
        misses += rule is None or not rule.gain_lower <= 0.2 <= rule.gain_upper  # min(0.5 * 0.6, 0.5 * 0.4)
    assert misses <= 4


def test_lower_is_better_mirrors_the_outcome():
    table = people(lambda t: 1.0 * t["member"])
    up, down = fit(table, cost=0.5).rule, fit(table.assign(y=-table["y"]), cost=0.5, lower_is_better=True).rule
    assert up.rule == down.rule == "member = 1"
    assert (up.gain, up.gain_lower, up.gain_upper) == pytest.approx((down.gain, down.gain_lower, down.gain_upper))


def test_when_everyone_gains_there_is_no_rule():
    table = people(lambda t: 1.0 + t["member"])
    found = fit(table)
    assert found.rule is None and found.everyone_gains and found.treats(table).all()
    assert found.curve["gain"].iloc[[0, -1]].tolist() == pytest.approx([0, 1.5], abs=0.2)
    assert not fit(table, cost=3).treats(table).any()


def test_a_rule_that_loses_on_the_held_out_units_is_not_offered(monkeypatch):
    table = people(lambda t: 1.0 + t["member"])
    monkeypatch.setattr(study, "find_policy", lambda *_: Policy(((Condition("member", "number", "=", 1.0),),)))
    found = fit(table)
    assert found.rule is None and found.treats(table).all()


def test_unequal_chances_are_not_taken_for_an_effect():
    rng = np.random.default_rng(0)
    x, hidden = rng.integers(2, size=(2, 6_000))
    chance = np.where(hidden == x, 0.8, 0.2)
    z = (rng.random(6_000) < chance).astype(int)
    table = pd.DataFrame({"x": x, "z": z, "chance": chance, "y": 4 * hidden + z * (1 - 2 * x) + rng.normal(size=6_000)})
    rule = fit(table, covariates=["x"], design=mlfrt.Bernoulli("chance")).rule
    assert rule.rule == "x = 0" and rule.gain_lower < 0.5 < rule.gain_upper


def test_copies_within_a_cluster_add_no_certainty():
    table = people(lambda t: 4.0 * t["member"] - 2, n=400).assign(town=np.arange(400))
    once, tenfold = (
        fit(table.loc[table.index.repeat(copies)], covariates=["member"], design=mlfrt.Complete(cluster="town")).rule
        for copies in (1, 10)
    )
    assert tenfold.gain_upper - tenfold.gain_lower == pytest.approx(once.gain_upper - once.gain_lower, rel=0.15)


def test_new_units_may_be_typed_differently():
    table = people(lambda t: 2.0 * (t["plan"] == "a") - 1)
    table["plan"] = table["plan"].map({"a": 1, "b": 2, "c": 3, "d": 4}).astype("category")
    found = fit(table)
    new = pd.DataFrame(
        {"plan": ["1", "2", "new", None], "age": None, "joined": "2024-03-01", "member": 1}, list("wxyz")
    )
    assert found.treats(new).to_dict() == {"w": True, "x": False, "y": False, "z": False}
    assert found.expected_gains(new).idxmax() == "w"
    with pytest.raises(InputError, match="'plan' is not in the data"):
        found.treats(new.drop(columns="plan"))
    with pytest.raises(InputError, match="held dates"):
        found.expected_gains(new.assign(joined=3))


def test_a_stored_definition_still_applies():
    stored = '[[{"column": "x", "kind": "number", "relation": ">", "value": 2.0, "or_missing": true, "levels": []}]]'
    assert Policy.from_json(stored).treats(pd.DataFrame({"x": [2, 3, None]})).tolist() == [False, True, True]
    assert str(Condition("c", "category", "is not", levels=("a", None))) == "c is neither a nor missing"


def test_a_round_threshold_moves_few_units():
    rng = np.random.default_rng(0)
    for scale, share in itertools.product((1e-6, 1, 1e9), (0.1, 0.5, 0.9)):
        values = np.sort(scale * np.maximum(rng.normal(size=1_000), 0))
        n_below = int(np.sum(values <= values[int(1_000 * share)]))
        threshold = _round_threshold(values, n_below, "number")
        assert abs(np.sum(values <= threshold) - n_below) <= 10
        assert float(f"{threshold:.3g}") == threshold


@pytest.mark.parametrize(
    ("rows", "keys", "error", "message"),
    [
        (50, {}, UntestableError, "too few units"),
        (400, {"cost": -1}, InputError, "cost must be"),
        (400, {"covariates": []}, InputError, "needs covariates"),
        (400, {"design": mlfrt.Complete(cluster="town")}, UntestableError, "too few clusters"),
    ],
)
def test_refusals(rows, keys, error, message):
    table = people(lambda t: 1.0, n=rows)
    with pytest.raises(error, match=message):
        fit(table.assign(town=2 * (table.index % 3) + table["z"]), **keys)


@pytest.mark.parametrize("seed", range(3))
def test_hillstrom(real_data, seed):
    keys = {"treatment": "segment", "control": "No E-Mail", "arm": "Womens E-Mail", "covariates": HILLSTROM_COVARIATES}
    rule = who_to_treat(pd.read_csv(real_data / "hillstrom.csv"), outcome="visit", cost=0.03, seed=seed, **keys).rule
    assert rule.rule == "womens = 1" and rule.share == pytest.approx(0.55, abs=0.01)
