"""Logs replayed with --as-of: the demo's experiment, its digest, and its course in the report."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import mlfrt
from mlfrt.reviews import looking
from mlfrt.reviews.replaying import replay
from tests.conftest import ROOT

FOLDER = ROOT / "data" / "replay"
POP_UP = FOLDER / "pop_up.yaml"


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    store = mlfrt.Store(tmp_path_factory.mktemp("replay"))
    return store, list(replay(POP_UP, store, workers=1))


def test_the_demos_experiment_is_stopped_for_harm_and_a_second_replay_adds_nothing(replayed):
    store, reviews = replayed
    *before, last = (review.decisions["decision"].item() for review in reviews)
    assert (set(before), last, len(reviews) <= 7) == ({"continue"}, "do_not_ship", True)
    assert [review.unchanged for review in replay(POP_UP, store)] == [True]


def test_each_night_sees_only_its_own_past_and_the_days_are_of_the_same_units(replayed):
    review = replayed[1][-1]
    units = pd.read_csv(FOLDER / "exposures.csv", parse_dates=["exposed_at"]).set_index("user_id")
    visits = pd.read_csv(FOLDER / "visits.csv", parse_dates=["at"]).join(units, on="user_id")
    nights = review.looks["as_of"].dt.tz_convert(None)
    entered = [(units["exposed_at"] < night).sum() for night in nights]
    assert list(review.looks["arm_units"] + review.looks["control_units"]) == entered

    days = review.day_effects.query("outcome == 'pages_read'")
    stayed = units[units["exposed_at"] <= nights.max() - pd.Timedelta(days=len(days))]
    visits["day"] = (visits["at"] - visits["exposed_at"]) // pd.Timedelta(days=1) + 1
    pages = visits[visits["user_id"].isin(stayed.index)].pivot_table("pages", "day", "variant", "sum")
    means = pages.loc[days["first_day"]] / stayed["variant"].value_counts()
    assert len(days) >= 3
    assert list(days["estimate"]) == pytest.approx(list(means["pop_up"] - means["control"]))
    assert set(days["n_treated"] + days["n_control"]) == {len(stayed)}


def test_outcomes_that_accumulate_keep_more_for_the_end_and_windows_wait(replayed, tmp_path):
    looks = replayed[1][-1].looks
    assert list(looks["gain_spent"]) == pytest.approx(list(0.025 * looks["progress"] ** 4))

    keys = yaml.safe_load(POP_UP.read_text())
    outcomes = [outcome | {"window": "4d"} for outcome in keys["outcomes"]]
    young, older = (
        mlfrt.review(POP_UP, store=tmp_path, outcomes=outcomes, as_of=f"2026-04-{day}") for day in ("04", "10")
    )
    assert (len(young.looks), len(young.day_effects), young.decisions["decision"].item()) == (0, 0, "continue")
    assert list(older.looks["gain_spent"]) == pytest.approx([0.025 * 0.5**2] * 2)
    assert list(older.day_effects["first_day"]) == [1, 2, 3, 4] * 2


def test_a_large_experiments_days_wait_for_a_decision(replayed, tmp_path, monkeypatch):
    assert len(replayed[1][-2].day_effects) > 0
    monkeypatch.setattr(looking, "_MOST_FOR_NIGHTLY_DAYS", 100)
    waiting, stopped = (mlfrt.review(POP_UP, store=tmp_path, as_of=f"2026-04-{day}") for day in ("04", "09"))
    assert (len(waiting.day_effects), len(stopped.day_effects) > 0) == (0, True)


def test_the_digest_leads_with_harm_until_the_experiment_closes(cli, tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "experiments")

    def night(day):
        status, out, _ = cli("nightly", folder, "--direct", "--json", "--as-of", f"2026-04-{day}")
        digest = max((tmp_path / "mlfrt-store" / "digests").iterdir()).read_text().replace("\\", "")
        found = json.loads(out)
        return status, found["harmful"], found["decision_changed"], digest.startswith("1 to stop for harm: pop-up")

    assert [night(day) for day in ("09", "09", "15")] == [
        (0, ["pop-up"], ["pop-up"], True),
        (0, ["pop-up"], [], True),
        (0, [], [], False),
    ]
    shown = json.loads(cli("show", "pop-up", "--json")[1])
    assert [(row["as_of"][:10], row["crossed"]) for row in shown["looks"][::2]] == [
        ("2026-04-09", "harm"),
        ("2026-04-15", "harm"),
    ]


@pytest.mark.parametrize("width", [1280, 375])
def test_the_report_shows_the_course(replayed, browser, width):
    reviews, page = replayed[1], browser.new_page(viewport={"width": width, "height": 800})
    page.goto(Path(reviews[-1].report).as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert "probably too large" in page.locator("#decision").inner_text()
    course = page.locator("#course")
    assert course.locator("table").first.locator("tbody tr").count() == len(reviews)
    assert course.locator("img:visible").count() == 3  # both outcomes, and the units
    assert page.locator("#days table").count() == 2
    assert "Not looked at" not in page.locator("main").inner_text()
