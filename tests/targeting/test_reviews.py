from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mlfrt
from mlfrt.errors import InputError
from mlfrt.records.targeting import Rule
from mlfrt.targeting.library import apply_rule
from tests.experiments import HILLSTROM_COVARIATES, units, write_experiment


def shop(young, old, n=1_500):
    table = units(n, effect=0)
    return table.assign(spend=table["spend"] + (table["variant"] == "B") * np.where(table["age"] > 45, old, young))


def review(folder, table, outcome=None, store=None, **settings):
    outcomes = [{"name": "spend", **(outcome or {})}]
    return mlfrt.review(write_experiment(folder, table=table, outcomes=outcomes, **settings), store=store, workers=1)


def said(found):
    return " ".join(found.notes.query("topic == 'targeting'")["message"])


def test_a_stored_rule_applies_to_new_units(tmp_path):
    source = {"path": "shop.csv", "missing": ["999"]}
    found = review(tmp_path, shop(0, 2), {"cost": 1, "role": "goal"}, tmp_path / "store", data=source)
    (rule,) = found.rows(Rule)
    assert rule.rule.startswith("age > 4") and rule.gain_lower > 0
    assert f"treat where {rule.rule}" in " ".join(repr(found).split())
    assert "gain by the share treated" in Path(found.report).read_text()
    stored = mlfrt.Store(tmp_path / "store").open("shop")
    assert apply_rule(stored, pd.DataFrame({"age": [20, 60, 999]})).tolist() == [False, True, False]
    with pytest.raises(InputError, match="outcome='spend', arm='B'"):
        apply_rule(stored, shop(0, 0), arm="C")


def test_lower_is_better(tmp_path):
    assert review(tmp_path, shop(-1, 1), {"lower_is_better": True}).rows(Rule)[0].rule.startswith("age ≤ 4")


@pytest.mark.parametrize(
    ("young", "old", "outcome", "words"),
    [
        (3, 1, {}, "if higher is better, everyone gains"),
        (3, 1, {"cost": 5}, "no one gains"),
        (1, 1, {"cost": 2}, "not shown to vary. Treating no one is better"),
        (-2, 2, {"quantile": 0.5, "cost": 1}, "not a sum over units"),
    ],
)
def test_why_there_is_no_rule(tmp_path, young, old, outcome, words):
    found = review(tmp_path, shop(young, old), outcome)
    assert found.targeting.empty and words in said(found)
    with pytest.raises(InputError, match=words):
        apply_rule(found, shop(0, 0))


def test_an_effect_that_does_not_vary_adds_nothing(tmp_path):
    found = review(tmp_path, shop(1, 1))
    assert found.targeting.empty and found.gain_curves.empty and not said(found)


def test_a_failed_health_check_leaves_no_rule(tmp_path):
    found = review(tmp_path, shop(-1, 1), design={"kind": "bernoulli", "probability": 0.3})
    assert found.targeting.empty and "a health check failed" in said(found)


def test_spillover_leaves_no_rule(tmp_path):
    table = shop(-1, 1).assign(office=np.arange(1_500) // 3)
    treated = (table["variant"] == "B").astype(int)
    table["spend"] += treated.groupby(table["office"]).transform("sum") - treated
    found = review(tmp_path, table, {"cost": 0.1}, network={"cluster": "office"})
    assert found.targeting.empty and "there is spillover" in said(found)


def test_counts(tmp_path):
    table = pd.DataFrame(
        {"variant": list("AABB"), "region": ["EU", "US"] * 2, "n": 20_000, "spend": [2_000, 2_000, 3_000, 1_600]}
    )
    (rule,) = review(tmp_path, table, {"trials": "n"}, unit=None, covariates=["region"]).rows(Rule)
    assert (rule.rule, rule.share) == ("region is EU", 0.5)
    assert 0 < rule.gain_lower < 0.01 < rule.gain_upper


def test_hillstrom(real_data):
    keys = {
        "id": "hillstrom",
        "data": str(real_data / "hillstrom.csv"),
        "treatment": {"column": "segment", "control": "No E-Mail"},
        "outcomes": [{"name": "visit", "role": "goal", "cost": 0.03}],
        "covariates": HILLSTROM_COVARIATES,
    }
    found = mlfrt.review(keys)
    assert found.decisions.set_index("arm")["decision"]["Womens E-Mail"] == "ship"
    (rule,) = found.rows(Rule)
    assert (rule.arm, rule.rule) == ("Womens E-Mail", "womens = 1")
    assert 0 < rule.gain_lower < 0.45 * (0.03 - 0.0111) < rule.gain_upper  # what the others' e-mails lose
    assert "everyone gains" in said(found)
