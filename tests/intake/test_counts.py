"""Totals load as the rows that they stand for. Also pooled controls and segments."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mlfrt
from tests.intake.loaded import settings

TOTALS = pd.DataFrame(
    {
        "day": [1, 1, 2, 2, 3],
        "z": [0, 1, 0, 1, 1],
        "n": [400, 450, 90, 60, 0],
        "y": [30, 0, 90, 7, 0],
        "w": [5, 9, 0, 60, 0],
    }
)
TRIALS = [{"name": "y", "trials": "n"}]


def expanded(units):
    table = units.table
    return table.iloc[np.repeat(np.arange(len(table)), table[units.frequency])].drop(columns=units.frequency)


@pytest.mark.parametrize("names", [["y"], ["y", "w"]])
def test_trials_become_successes_and_failures(check, names):
    found = check(TOTALS, outcomes=[{"name": name, "trials": "n"} for name in names], covariates=["day"]).units
    groups = expanded(found).groupby(["day", "z"], observed=True)
    np.testing.assert_array_equal(groups[names].sum(), TOTALS[names][:4])
    np.testing.assert_array_equal(groups.size(), TOTALS["n"][:4])
    assert set(found.table[names].stack()) == {0, 1}
    assert (found.n_units, found.arm_sizes, found.joint_known) == (1000, {"0": 490, "1": 510}, len(names) == 1)


def test_checks_and_caps_count_units(check):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"z": rng.random(4000) < 0.47, "y": rng.poisson(rng.lognormal(size=4000))})
    rows["kept"] = rng.random(4000) < 0.9 - 0.03 * rows["z"]
    keys = {"outcomes": [{"name": "y", "cap": 0.9973}], "filters": [{"column": "kept", "in": True}]}
    keys |= {"design": {"kind": "bernoulli"}}
    whole, counted = check(rows, **keys), check(rows.value_counts().reset_index(), frequency="count", **keys)
    for name in ("sample_ratio", "left_out"):
        assert counted.check(name).pvalue == pytest.approx(whole.check(name).pvalue)
        assert counted.check(name).message == whole.check(name).message
    assert sorted(expanded(counted.units)["y"]) == sorted(whole.units.table["y"])
    assert counted.units.notes[-1] == whole.units.notes[-1]


def test_one_row_for_each_arm_is_reviewed(tmp_path):
    (path := tmp_path / "a.csv").write_text('z,n,y\ncontrol,"2,000,000","100,000"\nnew,"2,000,000","101,000"\n')
    review = mlfrt.review(settings(path, outcomes=TRIALS, draws=1999))
    effect = review.effects.iloc[0]
    assert (effect["n_control"], effect["n_treated"]) == (2_000_000, 2_000_000)
    assert effect["estimate"] == pytest.approx(0.0005)
    exact = stats.chi2_contingency([[100_000, 1_900_000], [101_000, 1_899_000]]).pvalue
    pvalue = review.results.query("test == 'global'")["pvalue"].item()
    assert pvalue == pytest.approx(exact, abs=4 * np.sqrt(exact / 1999))


MEANS = {"z": [0, 1], "n": [500, 500], "y": [3.1, 3.4]}


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (TOTALS.assign(n=[400, 450.5, 90, 60, 0]), {}, "'450.5' in row 2, which is not a number of units"),
        (TOTALS.assign(n=[400, 450, None, 60, 0]), {}, "in row 3, which is not a number of units"),
        (TOTALS.assign(y=[30, -1, 90, 7, 0]), {}, "in row 2, which is not a number of units that succeeded"),
        (TOTALS.assign(y=[30, 0, 91, 7, 0]), {}, "in row 3, which is more than its `trials`"),
        (TOTALS.assign(n=0, y=0), {}, "adds up to 0 units"),
        (TOTALS, {"unit": "day"}, "no `unit`"),
        (TOTALS, {"network": {"cluster": "day"}}, "a network"),
        (TOTALS, {"frequency": "w"}, "Keep one"),
        (TOTALS, {"covariates": ["n"]}, "can be nothing else"),
        (TOTALS, {"outcomes": [*TRIALS, "w"]}, "the same `trials`"),
        (MEANS, {"outcomes": ["y"]}, "one row for each arm.*`{name: SUCCESSES, trials: UNITS}`"),
        (MEANS, {"outcomes": ["y"], "frequency": "n"}, "cannot be redrawn"),
        (MEANS | {"y_variance": [1.0, 1.1]}, {"outcomes": ["y"]}, "means and variances, which cannot be redrawn"),
        (TOTALS.assign(sd=1.5), {"outcomes": ["y"], "frequency": "n"}, "cannot be redrawn"),
    ],
)
def test_what_counts_cannot_tell_is_refused(check, table, keys, message):
    with pytest.raises(mlfrt.InputError, match=message):
        check(table, **{"outcomes": TRIALS} | keys)


def test_daily_means_given_as_values_are_doubted(check):
    assert "means or totals" in check(TOTALS.assign(y=[3.1, 3.4, 2.9, 3.3, 0]), frequency="n").alarms["totals"]


def test_views_of_users_given_as_trials_are_doubted(check):
    table = {"user_id": np.arange(200), "z": np.arange(200) % 2, "n": 20, "y": np.arange(200) % 5}
    assert "cluster: user_id" in check(table, outcomes=TRIALS).alarms["cluster"]


@pytest.mark.parametrize("design", [{"kind": "bernoulli"}, {"shares": {"A1": 1, "A2": 1, "B": 1}}])
def test_pooled_controls_add_their_shares(check, design):
    table = {"z": ["A1", "A2", "B"] * 300, "y": np.arange(900.0)}
    found = check(table, treatment={"column": "z", "control": ["a2", "A1"]}, design=design)
    assert (found.units.control, found.units.arms) == ("A1 + A2", ("B",))
    assert found.units.arm_sizes == {"A1 + A2": 600, "B": 300}
    assert found.check("sample_ratio").pvalue == pytest.approx(1)
    with pytest.raises(mlfrt.InputError, match="'A3' is not one of the arms"):
        check(table, treatment={"column": "z", "control": ["A1", "A3"]})


def test_segments_are_categories_and_may_be_covariates(check):
    table = {"z": [0, 1] * 30, "y": np.arange(60.0), "tier": [1, 2, 3] * 20, "plan": ["a"] * 30 + ["b"] * 30}
    found = check(table, segments=["tier", "plan"], covariates=["tier"]).units
    assert found.covariates == ("tier",)
    assert [list(found.table[name].cat.categories) for name in ("tier", "plan")] == [["1", "2", "3"], ["a", "b"]]
    with pytest.raises(mlfrt.InputError, match="cannot be in `segments`"):
        check(table, segments=["y"])
