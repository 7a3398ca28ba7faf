"""Each trouble in the data draws its warning, its key settles it, and sound data draws none."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable

from mlfrt.intake import attrition
from mlfrt.intake.grain import find_cluster
from mlfrt.intake.oddities import code_notes, outlier_notes
from mlfrt.intake.sample_ratio import ALARM
from mlfrt.intake.usual_splits import worst_misfit


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def arms(*sizes):
    z = np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame({"z": z, "y": np.sin(np.arange(len(z)))})


def blocks(*sizes):
    return pd.concat([arms(*pair).assign(block=place) for place, pair in enumerate(sizes)])


def is_rare(count, trials, rate):
    return stats.binomtest(count, trials, rate, alternative="greater").pvalue > 0.001


def test_opposite_mismatches_in_two_phases_do_not_cancel(check):
    table = blocks((860, 140), (540, 460))
    table["chance"] = np.where(table["block"] == 0, 0.1, 0.5)
    found = check(table, design={"kind": "bernoulli", "probability": "chance"}).check("sample_ratio")
    assert found.status == "failed"
    assert "chance of '1' is 10%" in found.message
    assert found.pvalue == pytest.approx(3 * stats.binomtest(140, 1000, 0.1).pvalue)


@pytest.mark.parametrize(("low", "status"), [(0.2, "passed"), (0.3, "failed")])
def test_saturations_imply_shares(check, rng, low, status):
    village = np.arange(3000) // 50
    z = rng.random(3000) < np.where(village % 2, low, 0.8)
    table = {"village": village, "share": np.where(village % 2, 0.2, 0.8), "z": z, "y": rng.normal(size=3000)}
    design = {"kind": "two_stage", "cluster": "village", "saturation": "share", "within": "bernoulli"}
    assert check(table, design=design).check("sample_ratio").status == status


def test_a_matrix_of_clusters_is_judged_by_its_own_totals(check, rng, tmp_path):
    matrix = (rng.random((10, 300)) < 0.5).repeat(40, axis=0) * 1
    pd.DataFrame(matrix).add_prefix("a").to_csv(tmp_path / "matrix.csv", index=False)
    design = {"kind": "matrix", "assignments": str(tmp_path / "matrix.csv")}
    assert not check(arms(120, 280), design=design).alarms  # 7 of 10 clusters


@pytest.mark.parametrize(
    ("table", "design", "warned"),
    [
        (arms(3000, 2450), {}, True),
        (arms(3000, 2450), {"shares": {"0": 55, "1": 45}}, False),
        (arms(2700, 310), {}, False),
        (arms(1000, 2000), {}, False),
        (arms(3000, 1500, 1520), {}, False),
        (arms(3000, 3000, 2500), {}, True),
        (blocks((800, 200), (750, 250), (500, 500), (500, 500)), {"block": "block"}, False),
        (blocks(*[(3, 1), (2, 2), (4, 3)] * 600), {"block": "block"}, False),
        (blocks(*[(110, 90), (112, 87)] * 20), {"block": "block"}, True),
        (blocks((900, 100), (2800, 2300)), {"block": "block"}, True),
        (blocks(*[(300, 0), (0, 245)] * 10), {"cluster": "block"}, False),
    ],
)
def test_undeclared_shares_must_be_usual(check, table, design, warned):
    alarms = check(table, design=design, treatment={"column": "z", "control": 0}).alarms
    assert list(alarms) == ["sample_ratio"] * warned
    assert all("`shares`" in message for message in alarms.values())


def test_coins_with_usual_shares_seldom_misfit(rng):
    count = 0
    for _ in range(2000):
        sizes = rng.choice([60, 400, 50_000], rng.choice([1, 4]))
        treated = rng.binomial(sizes, rng.choice([0.05, 0.1, 0.25, 1 / 3, 0.5], len(sizes)))
        count += worst_misfit(np.column_stack([sizes - treated, treated]))[1] < ALARM
    assert is_rare(count, 2000, 0.002)


def test_dropping_repeated_ids_is_tested_by_arm(check, rng):
    table = arms(800, 800).assign(id=np.arange(1600))
    table = pd.concat([table, table[rng.random(1600) < 0.05 + 0.12 * table["z"]]])
    found = check(table, unit="id", duplicates="drop").check("left_out")
    assert (found.status, found.count) == ("failed", len(table) - 1600)
    assert "keep_first" in found.message
    assert not check(table, unit="id", duplicates="keep_first").alarms


def test_each_filter_is_tested_by_arm(check, rng):
    table = arms(1000, 1000).assign(age=rng.integers(10, 60, 2000))
    table["opened"] = rng.random(2000) < 0.85 + 0.1 * table["z"]
    found = check(table, filters=[{"column": "age", "min": 18}, {"column": "opened", "in": True}])
    assert {check.column: check.status for check in found.checks if check.check == "left_out"} == {
        "age": "passed",
        "opened": "warning",
    }


def test_a_filter_may_follow_blocks_clusters_and_sessions(check, rng):
    phased = blocks((900, 100), (500, 500))
    phased["new"] = rng.random(2000) < np.where(phased["block"], 0.6, 0.1)
    rule = [{"column": "new", "in": False}]
    assert "left_out" in check(phased, filters=rule).alarms
    assert not check(phased, filters=rule, design={"block": "block"}).alarms

    towns = arms(1000, 1000).assign(town=np.arange(2000) // 100)
    towns["new"] = towns["town"].isin([0, 1, 2, 10])
    assert "left_out" in check(towns, filters=rule).alarms
    assert not check(towns, filters=rule, design={"cluster": "town"}).alarms

    users = arms(500, 500).assign(id=np.arange(1000), new=False)
    assert not check(pd.concat([users, users[500:].assign(new=True)]), filters=rule, unit="id").alarms


def attrition_pvalue(tables):
    """Each table is [[lost, kept] of one arm, [lost, kept] of the other]."""
    rows = [
        (arm, s, 0, passed, table[arm][passed]) for s, table in enumerate(tables) for arm in (0, 1) for passed in (0, 1)
    ]
    cells = pd.DataFrame(rows, columns=["arm", "stratum", "cluster", "passed", "units"])
    return attrition.compare(cells, 0, attrition.Cause("", "", "", False))[0].pvalue


def test_the_attrition_test_agrees_with_mantel_haenszel_and_is_never_bolder_than_fisher():
    tables = [[[9000, 81_000], [1080, 8920]], [[20_000, 30_000], [20_100, 29_900]]]
    assert attrition_pvalue(tables) == pytest.approx(StratifiedTable(tables).test_null_odds().pvalue, rel=0.1)
    for table in ([[0, 9900], [1, 99]], [[2, 9898], [3, 97]], [[10, 990], [30, 970]], [[98, 2], [9895, 5]]):
        exact = min(stats.fisher_exact(table, side).pvalue for side in ("less", "greater"))
        assert attrition_pvalue([table]) >= exact


@pytest.mark.parametrize(("crossers", "warned"), [(10, False), (11, True)])
def test_a_unit_in_two_arms_stays_in_its_first_with_all_its_rows(check, crossers, warned):
    table = arms(500, 500).assign(id=np.arange(1000), y=1.0)
    found = check(pd.concat([table, table[:crossers].assign(z=1)]), unit="id", duplicates="aggregate")
    assert found.units.table.groupby("z")["y"].sum().to_dict() == {"0": 500 + crossers, "1": 500}
    assert [note.count for note in found.units.notes if note.topic == "two_arms"] == [crossers]
    assert list(found.alarms) == ["two_arms"] * warned


def test_a_column_that_the_file_does_not_name_shows_what_was_assigned(check, rng):
    account = rng.integers(300, size=1500)
    z = rng.integers(2, size=300)[account]
    others = {f"c{j}": rng.integers(5, size=1500) for j in range(30)}
    table = {
        "id": np.arange(1500),
        "z": z,
        "y": rng.normal(size=1500),
        **others,
        "AccountId": account,
        "tags": [[1]] * 1500,
    }
    assert "`design: {cluster: AccountId}`" in check(table, unit="id").alarms["cluster"]
    assert not check(table, unit="id", design={"cluster": "AccountId"}).alarms


def test_a_coarser_cluster_than_the_declared_one_is_noticed(check, rng):
    pupil = np.arange(2000)
    table = {"room": pupil // 20, "site": pupil // 100, "z": pupil // 100 % 2, "y": rng.normal(size=2000)}
    assert "cluster: site" in check(table, design={"cluster": "room"}).alarms["cluster"]
    assert not check(table, design={"cluster": "site"}).alarms


def test_other_names_for_the_arm_and_chance_repeats_are_no_clusters(rng):
    for share in (0.5, 0.1, 0.01) * 30:
        z = (rng.random(1000) < share) * 1
        table = pd.DataFrame(
            {
                "page": z,
                "discount": z * rng.integers(1, 30, 1000),
                "rare repeats": rng.integers(10_000, size=1000),
                "pair": np.arange(1000) // 2,
                "region": rng.integers(8, size=1000),
            }
        )
        assert find_cluster(table, z, list(table)) is None


def test_totals_are_told_from_declared_units(check, rng):
    table = pd.DataFrame({"row": np.arange(20), "z": np.arange(20) % 2, "visitors": rng.poisson(900, 20)})
    table["y"] = rng.binomial(table["visitors"], 0.1)
    assert "`{name: y, trials: visitors}`" in check(table).alarms["totals"]
    assert "totals" in check(table, outcomes=[{"name": "r", "numerator": "y", "denominator": "visitors"}]).alarms
    assert not check(table, unit="row").alarms
    assert not check(table, outcomes=[{"name": "y", "trials": "visitors"}]).alarms


@pytest.mark.parametrize("code", [-999, 9999, -1, -99])
def test_a_code_for_missing(check, rng, code):
    table = arms(300, 300).assign(y=np.where(np.arange(600) % 50, rng.normal(70, 8, 600), code))
    assert list(check(table).alarms) == ["code"]
    assert f"`missing: [{code}]`" in check(table).alarms["code"]
    assert not check(table, missing=[code]).alarms


def test_ordinary_values_are_no_codes(rng):
    for _ in range(100):
        columns = [rng.choice([0, 99, 499, 999], 500), rng.poisson(1, 500) - rng.poisson(0.05, 500)]
        columns += [rng.normal(0, 40, 500).round(), rng.poisson(rng.lognormal(2, 1.5, 500)), rng.choice([-1, 1], 500)]
        assert not [c for c in columns if code_notes(pd.Series(c, dtype=float), np.ones(500), is_outcome=True)]


def test_empty_cells_that_mean_zero(check, rng):
    views = rng.poisson(6, 1000) + 1
    clicks = rng.binomial(views, 0.2)
    table = arms(500, 500).assign(views=views, clicks=np.where(clicks, clicks, np.nan))
    table["y"] = table["y"].where(rng.random(1000) < 0.2)
    for outcome, column in (
        ({"name": "y"}, "y"),
        ({"name": "r", "numerator": "clicks", "denominator": "views"}, "clicks"),
    ):
        assert "`if_missing: 0`" in check(table, outcomes=[outcome]).alarms["empty"]
        settled = check(table, outcomes=[outcome | {"if_missing": 0}])
        assert not settled.alarms
        assert list(settled.units.table[column]) == list(table[column].fillna(0))


@pytest.mark.parametrize(("buyers", "cap", "warned"), [(0.015, 0.99, True), (0.015, 0.999, False), (0.1, 0.99, False)])
def test_a_cap_that_flattens_the_buyers(check, rng, buyers, cap, warned):
    table = arms(4000, 4000).assign(y=(rng.random(8000) < buyers) * rng.lognormal(3, 1, 8000))
    assert list(check(table, outcomes=[{"name": "y", "cap": cap}]).alarms) == ["cap"] * warned


def test_heavy_tails_are_no_outliers_but_slipped_digits_are(rng):
    def warns(values):
        return bool(outlier_notes(pd.Series(values, dtype=float), np.ones(len(values), int), 1))

    draws = [
        lambda: (rng.random(400) < 0.1) * rng.lognormal(3, 1.5, 400),
        lambda: rng.poisson(rng.lognormal(1, 1.6, 2000)),
        lambda: rng.pareto(1.5, 1000),
    ]
    for draw in draws:
        assert is_rare(sum(warns(draw()) for _ in range(500)), 500, 0.004)
    for count in (1, 2, 3):
        assert warns(np.r_[rng.lognormal(3, 1, 2000), [1e6] * count])
