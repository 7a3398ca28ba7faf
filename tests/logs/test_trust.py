"""What is noticed in a table of units is noticed in logs too."""

import json

import numpy as np
import pandas as pd
import pytest

from mlfrt.experiment.loading import load_experiment
from mlfrt.intake.validation import validate
from mlfrt.logs.building import build_units
from mlfrt.logs.units import load_built
from tests.intake.loaded import Loaded
from tests.logs.literal import DAY, STARTS

N = 2_000
ENTRIES = pd.date_range(STARTS, periods=N, freq="5min")
SPEND = {"name": "spend", "events": "orders", "column": "amount", "window": "1h"}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def check(tmp_path, rng):
    """Loads and validates a log with these columns, in which each unit has three orders."""

    def run(columns, amounts=None, missing=(), more_rows=None, **keys):
        log = pd.DataFrame({"id": range(N), "at": ENTRIES, "arm": rng.integers(2, size=N)} | columns)
        amounts = rng.gamma(4, 5, 3 * N) if amounts is None else amounts
        pd.concat([log, more_rows]).to_parquet(tmp_path / "log.parquet")
        orders = {"id": np.repeat(range(N), 3), "at": ENTRIES.repeat(3), "amount": amounts}
        pd.DataFrame(orders).to_parquet(tmp_path / "orders.parquet")
        events = {"orders": {"data": {"path": str(tmp_path / "orders.parquet"), "missing": missing}, "time": "at"}}
        usual = {"id": "x", "data": str(tmp_path / "log.parquet"), "unit": "id", "time": "at", "treatment": "arm"}
        experiment = load_experiment(usual | {"events": events, "outcomes": [SPEND]} | keys)
        units, _ = load_built(experiment, build_units(experiment))
        return Loaded(units, validate(experiment, units))

    return run


def test_a_column_that_the_file_does_not_name_shows_what_was_assigned(check):
    shops = np.arange(N) % 40
    columns = {"shop_id": shops, "arm": shops % 2}
    assert "cluster: shop_id" in check(columns).alarms["cluster"]
    assert check(columns, design={"cluster": "shop_id"}).alarms == {}
    assert check({"shop_id": shops}).alarms == {}


@pytest.mark.parametrize("code", [-999, -1, 9999])
def test_a_code_for_missing_is_noticed_before_a_sum_hides_it(check, rng, code):
    amounts = np.where(rng.random(3 * N) < 0.02, code, rng.gamma(4, 5, 3 * N))
    found = check({}, amounts)
    assert f"'amount' is {code} in {np.sum(amounts == code)} events of 'orders'" in found.alarms["code"]
    assert check({}, amounts, missing=[code]).alarms == {}


def test_neither_the_top_price_nor_a_total_is_taken_for_a_code(check, rng):
    assert check({}, rng.choice([0, 19, 49, 99], 3 * N)).alarms == {}
    assert "code" not in check({}, np.append([-3, -3, -3], rng.gamma(4, 5, 3 * N - 3))).alarms


def test_a_filter_on_the_log_is_tested_by_arm(check, rng):
    arms, keys = rng.integers(2, size=N), {"filters": {"column": "bot", "in": False}}
    found = check({"arm": arms, "bot": rng.random(N) < 0.01 + 0.05 * arms}, **keys)
    assert "the filter on 'bot'" in found.alarms["left_out"]
    assert check({"bot": rng.random(N) < 0.05}, **keys).check("left_out").status == "passed"


def test_a_filter_that_follows_the_phases_is_no_alarm(check):
    early = np.arange(N) < N / 2
    columns = {"arm": np.arange(N) % np.where(early, 10, 2) == 0, "bot": early & (np.arange(N) % 7 < 3)}
    keys = {"filters": {"column": "bot", "in": False}, "phases": [ENTRIES[N // 2].isoformat()]}
    assert check(columns, **keys, design={"block": "phase"}).check("left_out").status == "passed"
    assert check(columns, **keys).check("left_out").status == "warning"


def test_other_experiments_later_rows_and_returns_leave_out_no_unit(check):
    ids = np.arange(N)
    others = pd.DataFrame({"id": N + ids, "at": ENTRIES, "arm": 1, "experiment": "other", "bot": True})
    late = others.assign(at=STARTS + 30 * DAY, experiment="ours")
    returns = others.assign(id=ids, at=ENTRIES + DAY, experiment="ours")
    filters = [{"column": "bot", "in": False}, {"column": "experiment", "in": "ours"}]
    keys = {"filters": filters, "closes_at": (STARTS + 20 * DAY).isoformat()}
    found = check({"experiment": "ours", "bot": False}, more_rows=pd.concat([others, late, returns]), **keys)
    assert found.units.n_units == N
    assert found.units.attrition == ()


def test_a_suite_reads_built_columns_the_log_and_the_attributes(check, tmp_path):
    pd.DataFrame({"id": range(N), "age": 18 + np.arange(N) % 60}).to_csv(tmp_path / "people.csv", index=False)
    bounds = {"spend": 0, "version": 3, "age": 19, "height": 0}
    kind = "expect_column_values_to_be_between"
    suite = [{"type": kind, "kwargs": {"column": name, "min_value": least}} for name, least in bounds.items()]
    (tmp_path / "suite.json").write_text(json.dumps({"expectations": suite}))
    found = check({"version": 3}, attributes=[str(tmp_path / "people.csv")], expectations=str(tmp_path / "suite.json"))
    own = {check.column: (check.status, check.count) for check in found.checks if check.check == "expectations"}
    passed = ("passed", None)
    assert own == {"spend": passed, "version": passed, "age": ("failed", 34), "height": ("failed", None)}
