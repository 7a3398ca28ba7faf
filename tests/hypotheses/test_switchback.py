from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import mlfrt
from mlfrt.execution.threads import ThreadRunner
from mlfrt.experiment.loading import load_experiment
from mlfrt.intake.units import Units
from mlfrt.reviews.drawing import plan_drawings
from mlfrt.reviews.outcomes import examine_outcomes
from mlfrt.reviews.plan import Plan
from tests.small_designs import assert_size_holds

KEYS = {"id": "rides", "treatment": "z", "outcomes": ["y"]}
DESIGN = {"kind": "switchback", "period": "hour", "region": "city"}


def rides(arms, carryover, seed=0):
    """`arms` has a row for each city. Three rides an hour, shuffled, on a trend."""
    rng, (cities, hours) = np.random.default_rng(seed), arms.shape
    city, hour = np.divmod(rng.permutation(np.repeat(np.arange(arms.size), 3)), hours)
    noise = rng.normal(size=(cities, hours))[city, hour] + rng.normal(size=len(city)) + hour / hours
    before = np.column_stack([np.zeros(cities), arms[:, :-1]])
    outcome = noise + (5 * arms + carryover * before)[city, hour]
    return pd.DataFrame({"city": city, "hour": hour, "z": arms[city, hour], "y": outcome})


def review(table, tmp_path, **keys):
    table.to_parquet(path := tmp_path / "rides.parquet")
    return mlfrt.review(KEYS | {"data": str(path), "design": DESIGN} | keys)


def every_assignment(cities, hours):
    one = [np.isin(np.arange(hours), treated) * 1 for treated in combinations(range(hours), hours // 2)]
    return [np.array(rows) for rows in product(one, repeat=cities)]


def test_the_carryover_test_has_its_size_under_a_large_direct_effect():
    experiment, pvalues = load_experiment(KEYS | {"data": "x", "design": DESIGN, "tests": ["carryover"]}), []
    for arms in every_assignment(1, 10):
        table = rides(arms, 0).astype({"z": str}).astype({"z": "category"})
        plan = Plan(experiment, Units(table, "z", "0", ("1",), (), ""), closed=True)
        with ThreadRunner(1) as runner:
            comparisons = [plan.compare("1", runner)]
            found = examine_outcomes(plan, comparisons, plan_drawings(plan, comparisons, runner)[0], runner)
        pvalues.append(found.results[0].pvalue if found.results else 1.0)
    assert_size_holds(pvalues, np.full(252, 1 / 252))
    assert min(pvalues) == pytest.approx(0.1)  # the top score among the ten ways to treat two or three of five


def test_the_global_test_has_its_size():
    null, assignments = rides(np.zeros((2, 4), int), 0), every_assignment(2, 4)
    settings = {"outcome": "y", "treatment": "z", "design": mlfrt.Switchback("hour", "city"), "workers": 1}
    results = [mlfrt.global_test(null.assign(z=arms[null["city"], null["hour"]]), **settings) for arms in assignments]
    assert {result.n_draws for result in results} == {36}
    assert_size_holds([result.pvalue for result in results], np.full(36, 1 / 36))


@pytest.mark.parametrize(("carryover", "answer"), [(0, "No evidence"), (2, "Yes.")])
def test_the_report_says_whether_one_period_reaches_the_next(carryover, answer, tmp_path):
    table = rides(np.random.default_rng(0).integers(2, size=(4, 40)), carryover)
    found = review(table.assign(hour=pd.Timestamp("2026-03-01") + pd.to_timedelta(table["hour"], "h")), tmp_path)
    assert f"Does one period's treatment reach the next? {answer}" in repr(found)
    assert found.exposures["mean_outcome"].diff().iloc[1] == pytest.approx(carryover, abs=2)


def test_strict_alternation_is_refused(tmp_path):
    with pytest.raises(mlfrt.InputError, match="alternate strictly"):
        review(rides(np.tile([0, 1], (2, 10)), 0), tmp_path)


def test_several_columns_name_a_block_or_cluster_together(tmp_path):
    table = rides(np.random.default_rng(0).integers(2, size=(4, 20)), 0).assign(late=lambda t: t["hour"] >= 10)
    table = table.assign(shift=2 * table["city"] + table["late"], slot=100 * table["city"] + table["hour"])
    several = review(table, tmp_path, design={"block": ["city", "late"], "cluster": ["city", "hour"]})
    single = review(table, tmp_path, design={"block": "shift", "cluster": "slot"})
    assert several.null_distributions["value"].equals(single.null_distributions["value"])
    assert several.effects["standard_error"].equals(single.effects["standard_error"])
