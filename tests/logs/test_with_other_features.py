"""Logs where they meet designs, pooled controls, gaps and a network."""

import numpy as np
import pandas as pd
import pytest

import mlfrt
from tests.logs.literal import DAY, STARTS

N = 1_200
ENTRIES = pd.date_range(STARTS, periods=N, freq="12min")


@pytest.fixture
def experiment(tmp_path):
    """Writes logs in which the units with `treated` spend 1 more in their first hour."""
    rng = np.random.default_rng(0)
    habits = rng.normal(10, 2, N)

    def written(columns, treated, **keys):
        log = pd.DataFrame({"id": range(N), "at": ENTRIES, "arm": np.where(treated, "new", "control")} | columns)
        past = pd.DataFrame({"id": range(N), "at": STARTS - DAY, "amount": habits})
        during = past.assign(at=ENTRIES, amount=habits + treated + rng.normal(0, 0.5, N))
        log.to_parquet(tmp_path / "log.parquet")
        pd.concat([past, during]).to_parquet(tmp_path / "orders.parquet")
        return {
            "id": "crossed",
            "data": str(tmp_path / "log.parquet"),
            "unit": "id",
            "time": "at",
            "treatment": "arm",
            "events": {"orders": {"data": str(tmp_path / "orders.parquet"), "time": "at"}},
            "outcomes": [{"name": "spend", "events": "orders", "column": "amount", "window": "1h"}],
            "draws": 99,
        } | keys

    return written


def assert_found(review):
    effect = review.effects.iloc[0]
    assert abs(effect["estimate"] - 1) < 3.5 * effect["standard_error"] < 0.25
    assert "failed" not in set(review.validation["status"])


def test_a_switchback(experiment):
    periods = np.arange(N) // 20
    treated = np.random.default_rng(1).integers(2, size=60)[periods]
    keys = experiment({"period": periods}, treated, design={"kind": "switchback", "period": "period"})
    assert_found(review := mlfrt.review(keys))
    assert "carryover" in set(review.results["test"])


def test_pooled_controls_and_segments(experiment):
    arms, device = np.random.default_rng(2).choice(["a", "b", "new"], N), np.resize(["phone", "desktop"], N)
    keys = experiment({"arm": arms, "device": device}, arms == "new", segments=["device"])
    assert_found(review := mlfrt.review(keys, treatment={"column": "arm", "control": ["a", "b"]}))
    assert set(review.segments["value"]) == {"phone", "desktop"}


def test_a_network_and_a_quantile(experiment, tmp_path):
    rng = np.random.default_rng(3)
    pd.DataFrame(rng.integers(N, size=(2 * N, 2)), columns=["source", "target"]).to_parquet(tmp_path / "ties.parquet")
    keys = experiment({}, rng.integers(2, size=N), network=str(tmp_path / "ties.parquet"))
    keys["outcomes"].append(keys["outcomes"][0] | {"name": "typical", "quantile": 0.5})
    assert_found(review := mlfrt.review(keys))
    assert review.effects["ci_lower"].iloc[1] < 1 < review.effects["ci_upper"].iloc[1]
    tested = review.results.groupby("outcome")["test"].agg(set)
    assert tested["spend"] - tested["typical"] == {"heterogeneity"}


@pytest.mark.parametrize("misread", ["log", "orders", "people"])
def test_a_guessed_encoding_is_held_only_against_its_own_files_filters(misread, tmp_path):
    common = pd.DataFrame({"id": range(120), "at": "2026-03-02", "arm": ["control", "new"] * 60, "amount": range(120)})
    for name in ("log", "orders", "people"):
        table = common.assign(**{f"{name}_city": ["北京", "Oslo", "Rome"] * 40})
        table.to_csv(tmp_path / f"{name}.csv", index=False, encoding="gbk" if name == misread else "utf-8")
    on_log, on_orders, on_people = (
        {"column": f"{name}_city", "not_in": "北京"} for name in ("log", "orders", "people")
    )
    keys = {"id": "cities", "data": str(tmp_path / "log.csv"), "unit": "id", "time": "at", "treatment": "arm"}
    keys |= {"starts_at": "2026-03-01", "closes_at": "2026-03-10", "history": False, "filters": [on_log, on_people]}
    keys["events"] = {"orders": {"data": str(tmp_path / "orders.csv"), "time": "at"}}
    keys["attributes"] = [{"data": str(tmp_path / "people.csv")}]
    keys["outcomes"] = [{"name": "revenue", "events": "orders", "column": "amount", "filters": [on_orders]}]
    notes = mlfrt.review(keys, tests=["global"], draws=199).notes
    assert list(notes.loc[notes["message"].str.contains("no row can match"), "column"]) == [f"{misread}_city"]
