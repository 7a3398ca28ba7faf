"""`mlfrt init` on each kind of table."""

import numpy as np
import pandas as pd
import pytest
import yaml

import mlfrt
from mlfrt.intake.drafting import draft

ROW = np.arange(1200)


@pytest.fixture
def drafted(tmp_path):
    def write(table):
        path = tmp_path / "table.csv" if isinstance(table, dict) else table
        if isinstance(table, dict):
            pd.DataFrame(table).to_csv(path, index=False)
        (tmp_path / "x.yaml").write_text(text := draft(str(path), tmp_path, treatment=None, control=None, outcomes=()))
        return yaml.safe_load(text), lambda: mlfrt.review(tmp_path / "x.yaml", draws=19, tests=["global"])

    return write


def test_sessions_get_their_cluster_and_shares(drafted):
    user = ROW // 3
    keys, review = drafted({"session_id": ROW, "user_id": user, "arm": np.where(user % 5, "A", "B"), "spend": ROW % 7})
    assert keys["unit"] == "session_id"
    assert keys["design"] == {"kind": "complete", "cluster": "user_id", "shares": {"A": 0.8, "B": 0.2}}
    assert review().validation.set_index("check").loc["sample_ratio", "status"] == "passed"


def test_a_lopsided_split_is_not_declared_for_the_user(drafted):
    row = np.arange(9000)
    keys, review = drafted({"arm": np.where(row % 20 < 11, "A", "B"), "spend": row % 7})
    assert "shares" not in keys["design"]
    assert any("No usual split" in warning for warning in review().warnings)


def test_an_outcome_that_cannot_be_told_is_left_to_the_user(drafted):
    keys, review = drafted({"arm": ROW % 2, "minutes": ROW % 7, "age": ROW % 50, "spend_before": ROW % 11})
    assert keys["outcomes"] is None
    with pytest.raises(mlfrt.InputError, match="`outcomes` is missing"):
        review()


@pytest.mark.parametrize(
    ("table", "difference"),
    [
        ({"variant": ["A", "B"], "visitors": [1000, 1000], "conversions": [50, 70]}, 0.02),
        ({"day": [1, 1, 2, 2], "arm": ["A", "B"] * 2, "views": [500] * 4, "clicks": [20, 30, 30, 40]}, 0.02),
        ({"arm": list("AABB"), "converted": [0, 1, 0, 1], "count": [950, 50, 930, 70]}, 0.02),
        ({"arm": list("AAABBB"), "orders": [0, 1, 2] * 2, "users": [900, 80, 20, 880, 80, 40]}, 0.04),
    ],
)
def test_totals(drafted, table, difference):
    effect = drafted(table)[1]().effects.iloc[0]
    assert (effect["n_control"], effect["mean_difference"]) == (1000, pytest.approx(difference))


def test_means_and_variances_get_no_draft(drafted):
    with pytest.raises(mlfrt.InputError, match="cannot be redrawn"):
        drafted({"arm": ["A", "B"], "n": [100, 100], "mean": [1.0, 1.2], "sd": [0.5, 0.6]})


def moments(seconds):
    return pd.Timestamp("2026-03-01") + pd.to_timedelta(seconds, unit="s")


def test_a_log_of_exposures_and_events(drafted):
    user = np.r_[ROW, ROW[ROW % 6 < 3]]
    buys = np.arange(len(user)) >= len(ROW)
    table = {"event_id": np.arange(len(user)), "user_id": user, "at": moments(user + 60 * buys), "arm": user % 2}
    table |= {"event": np.where(buys, "buy", "seen"), "revenue": np.where(buys, 6, np.nan)}
    effects = drafted(table)[1]().effects.set_index("outcome")
    assert effects["mean_difference"].to_dict() == pytest.approx({"revenue": -2, "buy": -1 / 3})


def test_a_log_of_exposures_alone_asks_for_events(drafted):
    keys, _ = drafted({"user_id": ROW // 2, "exposed_at": moments(ROW), "variant": ROW // 2 % 2})
    assert (keys["unit"], keys["time"], keys["outcomes"]) == ("user_id", "exposed_at", None)


def test_real_tables(drafted, real_data):
    effect = drafted(real_data / "homepage_actions.csv")[1]().effects.iloc[0]
    assert effect["mean_difference"] == pytest.approx(928 / 2996 - 932 / 3332)
    keys, _ = drafted(real_data / "brazil_schools.parquet")
    assert (keys["design"]["cluster"], keys["outcomes"], keys.get("unit")) == ("school", ["outcome"], None)
