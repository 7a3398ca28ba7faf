import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mlfrt
from mlfrt.experiment.loading import load_experiment
from mlfrt.intake.loading import load_units
from mlfrt.intake.validation import validate
from tests.experiments import units, write_experiment

EVENTS = pd.DataFrame(
    {
        "id": [1, 1, 2, 3, 3, 4, 5, 6, 6],
        "variant": list("AABABABBB"),
        "spend": [1, 2, 3, 4, 5, 6, 7, np.nan, np.nan],
        "age": [30, 99, 31, 32, 32, 33, 34, 35, 35],
    }
)


@pytest.fixture
def load(tmp_path):
    def loaded(table, **settings):
        experiment = load_experiment(write_experiment(tmp_path, table=table, **{"covariates": ["age"]} | settings))
        found = load_units(experiment)
        return found, {check.check: check for check in validate(experiment, found)}

    return loaded


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            EVENTS,
            r"3 rows repeat an earlier id: see row 2 \(1\).* 1 units are in two arms, such as 3\. Set `duplicates`",
        ),
        (units().assign(id=lambda t: t["id"].mask(t.index == 5)), "'id' is empty in 1 rows, such as row 7"),
        (
            units().assign(spend=lambda t: t["spend"].mask(t.index < 2, np.inf)),
            r"'spend' is not finite in 2 rows, such as row 2 \(inf\)",
        ),
        (
            units().assign(variant=lambda t: t["variant"].mask(t.index == 9, "Bb")),
            r"only one unit in 1 rows, such as row 11 \(Bb\)",
        ),
        (units().assign(variant="A"), "only the arm 'A'"),
    ],
)
def test_validation_names_columns_counts_and_rows(load, table, message):
    with pytest.raises(mlfrt.InputError, match=rf"shop\.csv: .*{message}"):
        load(table)


@pytest.mark.parametrize(
    ("policy", "spend", "left_out"),
    [
        ("drop", {2: 3, 4: 6, 5: 7}, [6]),
        ("keep_first", {1: 1, 2: 3, 3: 4, 4: 6, 5: 7}, [3]),
        ("aggregate", {1: 3, 2: 3, 3: 9, 4: 6, 5: 7}, []),
    ],
)
def test_duplicate_policies(load, policy, spend, left_out):
    extra = pd.DataFrame({"id": [7], "variant": ["A"], "age": [40]})
    found, _ = load(pd.concat([EVENTS, extra]), duplicates=policy)
    assert found.table.set_index("id")["spend"].dropna().to_dict() == spend
    assert 99 not in set(found.table["age"])
    assert [note.count for note in found.notes if note.kind == "left_out"] == left_out


def test_equal_rows_without_an_id_are_different_units(load):
    assert len(load(pd.concat([units(), units()]), unit=None)[0].table) == 400


def test_rows_and_covariates_that_cannot_be_used_are_reported(load):
    table = units().assign(same=1, email=[f"u{k}@example.org" for k in range(200)], row=range(200))
    table.loc[:2, "variant"] = None
    found, _ = load(table, covariates=["age", "same", "email", "row"])
    assert found.covariates == ("age",)
    assert [(note.column, note.count) for note in found.notes] == [
        ("variant", 3),
        ("same", None),
        ("email", None),
        ("row", None),
    ]


def test_filters(load):
    table = units().assign(day=pd.date_range("2026-01-01", periods=200))
    rules = [
        {"column": "region", "in": ["NA", "eu"]},
        {"column": "age", "min": 30},
        {"column": "day", "max": "2026-06-01"},
    ]
    found, _ = load(table, filters=rules)
    assert list(found.table["id"]) == list(table.query("region != 'Süd' and age >= 30 and day <= '2026-06-01'")["id"])
    assert sum(note.count for note in found.notes) == 200 - len(found.table)


def test_an_outlier_is_pointed_out_and_the_cap_is_blind_to_the_arms(load):
    table = units().assign(spend=lambda t: t["spend"].abs().mask(t.index == 3, 1e4))
    assert "10,000 in row 5" in load(table)[0].notes[0].message
    capped = load(table, outcomes=[{"name": "spend", "cap": 0.99}])[0].table["spend"]
    np.testing.assert_allclose(capped, table["spend"].clip(upper=table["spend"].quantile(0.99)))


@pytest.mark.parametrize(
    ("design", "chance", "status"),
    [
        ({"kind": "bernoulli", "probability": 0.42}, 0.42, "passed"),
        ({"kind": "bernoulli", "probability": 0.3}, 0.3, "failed"),
        ({"shares": {"A": 7, "B": 3}}, 0.3, "failed"),
    ],
)
def test_sample_ratio(load, design, chance, status):
    check = load(units(), design=design)[1]["sample_ratio"]
    assert (check.status, check.pvalue) == (status, pytest.approx(stats.binomtest(100, 200, chance).pvalue))


def test_sample_ratio_counts_clusters_and_not_their_members(load):
    table = units().assign(home=lambda t: np.where(t.index < 150, t.index // 30, t.index // 10))
    table["variant"] = np.where(table.index < 150, "A", "B")
    assert load(table, design={"kind": "bernoulli", "cluster": "home"})[1]["sample_ratio"].pvalue == 1
