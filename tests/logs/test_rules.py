"""The rules that a comparison with the literal version does not reach."""

import json
import sqlite3
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import mlfrt
from mlfrt.experiment.loading import load_experiment
from mlfrt.logs import period
from mlfrt.logs.building import build_units
from mlfrt.logs.checking import check_columns
from mlfrt.logs.exporting import units_table
from mlfrt.logs.split import check_split
from mlfrt.logs.units import load_built
from mlfrt.reviews.loading import load_plan
from mlfrt.reviews.storing import Store
from mlfrt.store.closes import record_close
from tests.logs.literal import DAY, OUTCOMES, STARTS, random_logs, settings

REVENUE = OUTCOMES[0]


@pytest.fixture
def logs():
    return random_logs(0)


def build(keys):
    return build_units(load_experiment(keys))


def warnings_of(keys):
    return {note.topic: note.message for note in build(keys).notes if note.kind == "warning"}


@pytest.mark.parametrize("ending", ["parquet", "csv"])
def test_names_and_values_that_hold_quotes_or_sql_stay_text(ending, logs, tmp_path):
    exposures, orders, people = logs
    odd = 'it\'s "odd"); SELECT 1 -- {value} @ ? $1'
    refunds = {"name": "refunds", "events": "orders", "column": "amount", "filters": {"column": "kind", "in": "refund"}}
    plain = build(settings(tmp_path, *logs, ending, outcomes=[refunds]))
    renamed = orders.replace({"kind": {"refund": odd}}).rename(columns={name: name + odd for name in orders})
    refunds |= {"name": odd, "events": odd, "column": f"amount{odd}", "filters": {"column": f"kind{odd}", "in": odd}}
    keys = settings(tmp_path, exposures, renamed, people, ending, outcomes=[refunds])
    keys["events"] = {odd: keys["events"]["orders"] | {"unit": f"buyer{odd}", "time": f"placed{odd}"}}
    table = build(keys).table
    assert table[odd].any()
    assert table[odd].equals(plain.table["refunds"])
    assert table[f"{odd}_7d_before"].equals(plain.table["refunds_7d_before"])


def test_columns_that_differ_only_in_case_stay_apart(logs, tmp_path):
    exposures, orders, people = logs
    outcomes = [REVENUE, REVENUE | {"name": "Revenue", "column": "Amount"}]
    keys = settings(tmp_path, exposures, orders.assign(Amount=2 * orders["amount"]), people, outcomes=outcomes)
    table = build(keys).table
    np.testing.assert_allclose(table["Revenue"], 2 * table["revenue"])


def test_every_table_may_be_a_query_and_events_a_delta_table(logs, tmp_path, monkeypatch):
    import deltalake

    keys = settings(tmp_path, *logs)
    expected = build(keys).table
    with sqlite3.connect(tmp_path / "shop.db") as connection:
        for name, table in zip(("exposures", "orders", "people"), logs, strict=True):
            table.to_sql(name, connection, index=False)
    connection.close()
    monkeypatch.setenv("SHOP", f"sqlite:///{tmp_path}/shop.db")
    tables = {"exposures": keys, "orders": keys["events"]["orders"], "people": keys["attributes"][0]}
    for name, section in tables.items():
        section["data"] = {"query": f"SELECT * FROM {name}", "connection_env": "SHOP"}
    pd.testing.assert_frame_equal(build(keys).table, expected)
    deltalake.write_deltalake(tmp_path / "delta", logs[1].assign(amount=1e6))
    deltalake.write_deltalake(tmp_path / "delta", logs[1], mode="overwrite")
    keys["events"]["orders"]["data"] = str(tmp_path / "delta")
    pd.testing.assert_frame_equal(build(keys).table, expected)


def test_a_filter_on_the_log_picks_exposures_and_one_on_attributes_picks_units(logs, tmp_path):
    exposures, orders, people = logs
    filters = [{"column": "device", "in": "phone"}, {"column": "age", "min": 40}]
    filtered = units_table(settings(tmp_path, *logs, filters=filters, outcomes=[REVENUE]))
    expected = units_table(settings(tmp_path, exposures.query("device == 'phone'"), orders, people, outcomes=[REVENUE]))
    pd.testing.assert_frame_equal(filtered, expected.query("age >= 40").reset_index(drop=True))


def test_history_can_choose_units_and_name_segments(logs, tmp_path):
    keys = settings(tmp_path, *logs, outcomes=[REVENUE], segments=["orders_no_history"])
    regulars = units_table(keys, filters={"column": "orders_events_28d_before", "min": 10})
    assert list(regulars["user"]) == list(units_table(keys).query("orders_events_28d_before >= 10")["user"])


def test_a_units_table_takes_events_from_the_start(logs, tmp_path):
    exposures, orders, people = logs
    keys = settings(tmp_path, exposures.drop_duplicates("user"), orders, people, time=None, outcomes=[REVENUE])
    table = units_table(keys).set_index("user")
    in_window = orders[orders["placed"].between(STARTS, STARTS + 3 * DAY, inclusive="left")]
    expected = in_window.groupby("buyer")["amount"].sum().reindex(table.index, fill_value=0)
    np.testing.assert_allclose(table["revenue"], expected)


def test_history_ends_when_the_first_of_a_cluster_enters(logs, tmp_path):
    exposures, orders, people = logs
    teams = exposures.assign(team=exposures["user"] % 8, arm=exposures["user"] % 2)
    keys = settings(tmp_path, teams, orders, people, outcomes=[REVENUE], design={"cluster": "team"})
    table = build(keys).table.set_index("user")
    began = orders["buyer"].map(table.groupby("team")["at"].transform("min").dt.tz_localize("UTC"))
    past = orders[(orders["placed"] < began) & (orders["placed"] >= began - 7 * DAY)]
    expected = past.groupby("buyer")["amount"].sum().reindex(table.index, fill_value=0)
    np.testing.assert_allclose(table["revenue_7d_before"], expected)


def test_a_code_for_missing_in_the_log_does_not_blank_built_zeros(logs, tmp_path):
    exposures, orders, people = logs
    keys = settings(tmp_path, exposures, orders, people, outcomes=[REVENUE])
    table = units_table(keys | {"data": {"path": keys["data"], "missing": [0]}})
    assert (table["revenue"] == 0).any()
    assert 0 not in set(table["user"])


def test_history_can_be_switched_off(logs, tmp_path):
    assert build(settings(tmp_path, *logs, history=False)).history == ()


def test_what_looks_wrong_is_warned_of(logs, tmp_path):
    exposures, orders, people = logs
    sound = exposures.assign(arm=exposures["user"] % 2).query("at >= @STARTS")
    assert warnings_of(settings(tmp_path, sound, orders, people)) == {}
    assert warnings_of(settings(tmp_path, *logs)).keys() == {"two_arms", "exposed_earlier"}
    padded = orders.assign(buyer=orders["buyer"].map("{:05}".format))
    assert "Hardly any ids match" in warnings_of(settings(tmp_path, sound, padded, people))["ids"]
    strangers = people.assign(person=people["person"] + 1_000)
    assert "Only 0 of" in warnings_of(settings(tmp_path, sound, orders, strangers))["ids"]
    early = orders[orders["placed"] < "2026-03-25"]
    assert "end at 2026-03-24 12:00" in warnings_of(settings(tmp_path, sound, early, people))["stale_events"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e, o, p: (e, o, pd.concat([p, p[:1]])), r"people.parquet: Column 'person' .* row 52, which repeats"),
        (lambda e, o, p: (e, o.drop(columns="amount"), p), "orders.parquet: There is no column 'amount'"),
        (lambda e, o, p: (e, o, p.drop(columns="age")), "Neither `data` nor any table of `attributes` has .*'age'"),
        (lambda e, o, p: (e, o.assign(amount=np.inf), p), "orders.parquet: Column 'amount' holds a value of size inf"),
        (lambda e, o, p: (e, o.assign(amount="lots"), p), "orders.parquet: Column 'amount' holds 'lots' in row 1 "),
        (lambda e, o, p: (e, o.assign(placed=5), p), "orders.parquet: Column 'placed' .* not a time"),
        (lambda e, o, p: (e, o.assign(buyer=2.0**60), p), "orders.parquet: Column 'buyer' .* has lost digits"),
        (lambda e, o, p: (e, o[:0], p), "orders.parquet: It has no rows"),
        (lambda e, o, p: (e.assign(at=STARTS + 50 * DAY), o, p), "No unit had entered by 2026-03-30"),
        (lambda e, o, p: (e.assign(at=STARTS - DAY), o, p), "No unit entered from 2026-03-20"),
        (lambda e, o, p: (e.assign(at=STARTS + 9 * DAY), o, p), "No unit's window has ended by 2026-03-31"),
    ],
)
def test_bad_tables_are_refused_with_the_place(change, message, logs, tmp_path):
    with pytest.raises(mlfrt.InputError, match=message):
        build(settings(tmp_path, *change(*logs)))


def test_columns_are_checked_without_a_build(logs, tmp_path):
    keys = settings(tmp_path, *logs)
    check_columns(load_experiment(keys))
    for wrong in ({"covariates": ["height"]}, {"outcomes": [REVENUE | {"column": "height"}]}, {"time": "height"}):
        with pytest.raises(mlfrt.InputError, match="'height'"):
            check_columns(load_experiment(keys | wrong))


@pytest.mark.parametrize(("status", "recorded"), [("running", False), ("closed", False), ("running", True)])
def test_the_clock_does_not_reach_the_fingerprint(status, recorded, logs, tmp_path, monkeypatch):
    exposures, orders, people = logs
    # A running experiment whose last units came yesterday, or a closed one whose windows have all ended.
    shift = pd.Timestamp.now(UTC) - orders["placed"].max() - (1 if status == "running" and not recorded else 9) * DAY
    moved = exposures.assign(at=exposures["at"] + shift + 3 * DAY), orders.assign(placed=orders["placed"] + shift)
    keys = settings(tmp_path, *moved, people, status=status, starts_at=None, closes_at=None, as_of=None)
    experiment, files = load_experiment(keys), Store(tmp_path / "store").files
    if recorded:
        record_close(files, experiment.id)
    tonight = load_plan(experiment, files, None)

    class Tomorrow(datetime):
        @classmethod
        def now(cls, tz):
            return datetime.now(tz) + timedelta(days=1)

    monkeypatch.setattr(period, "datetime", Tomorrow)
    assert tonight.closed == (status == "closed" or recorded)
    assert load_plan(experiment, files, None).fingerprint == tonight.fingerprint


def test_a_young_experiment_has_its_health_checked(logs, tmp_path):
    review = mlfrt.review(settings(tmp_path, *logs, as_of="2026-03-22", draws=99))
    assert review.run["scope"] == "health"
    assert review.run["n_units"] > 10
    assert "at" in set(review.results["outcome"])


def ramp_up(tmp_path, chances, **keys):
    rng = np.random.default_rng(0)
    days = np.sort(rng.uniform(0, 10, 2_000))
    arms = rng.random(len(days)) < np.where(days < 4, *chances)
    log = pd.DataFrame({"user": range(len(days)), "at": STARTS + days * DAY, "arm": arms.astype(int), "y": days})
    log.assign(chance=np.where(days < 4, *chances), team=log["user"] // 10).to_parquet(tmp_path / "log.parquet")
    keys |= {"id": "ramp", "data": str(tmp_path / "log.parquet"), "unit": "user", "time": "at", "treatment": "arm"}
    experiment = load_experiment(keys | {"outcomes": ["y"]})
    return experiment, *load_built(experiment, build_units(experiment))


def test_a_split_that_changed_is_noticed_and_phases_settle_it(tmp_path):
    check = ramp_up(tmp_path, (0.1, 0.5))[2][-1]
    assert check.status == "failed"
    assert "block by phase" in check.message
    named = pd.Timestamp(check.message.partition("about ")[2].partition(",")[0])
    assert abs(named - STARTS - 4 * DAY) < DAY / 4
    for keys in (
        {"phases": ["2026-03-24"], "design": {"block": "phase"}},
        {"design": {"kind": "bernoulli", "probability": "chance"}},
    ):
        assert ramp_up(tmp_path, (0.1, 0.5), **keys)[2][-1].status == "passed"


@pytest.mark.parametrize("size", [1, 10])
def test_the_check_of_the_split_holds_its_level(size, tmp_path):
    experiment, units, _ = ramp_up(tmp_path, (0.5, 0.5), design={"cluster": "team"} if size > 1 else {})
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(200):
        units.table["arm"] = pd.Categorical.from_codes(np.repeat(rng.random(2_000 // size) < 0.2, size) * 1, ["0", "1"])
        alarms += check_split(experiment, units, units.table["at"]).pvalue <= 0.1
    assert 0 < alarms <= binom.ppf(0.999, 200, 0.1)


def test_a_review_stores_its_definitions_sql_and_ledger(logs, tmp_path):
    mlfrt.review(settings(tmp_path, *logs, outcomes=[REVENUE], draws=99, tests=["global"]), store=tmp_path / "store")
    store = mlfrt.Store(tmp_path / "store")
    run, ledger = store.table("runs").iloc[0], store.table("ledger")
    assert ledger.iloc[-1][["step", "count"]].tolist() == ["units reviewed", run["n_units"]]
    assert store.table("queries")["text"].str.contains("GROUP BY unit").any()
    assert load_experiment(json.loads(run["settings"])).outcomes[0].window == "3d"
