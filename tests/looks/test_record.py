"""What the looks spend, whatever happens between the nights."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
import yaml

import mlfrt
from mlfrt.experiment.loading import load_experiment
from mlfrt.reviews.direct import review_directly
from mlfrt.store.closes import record_close
from mlfrt.store.tables import DamagedError
from tests.looks.watched import GOAL, Watched, date
from tests.store.killed_run import command, kill_at


def looks(review):
    return review.looks.drop(columns="review_id")


def said(review, words):
    return any(words in warning for warning in review.warnings)


def test_a_missed_night_carries_forward_and_the_closing_review_is_the_last_look(watch):
    run = watch()
    first, _, closing = (run.review(night) for night in (2, 7, 14))
    assert (first.run["scope"], list(first.decisions["decision"]), len(first.results)) == ("health", ["continue"], 0)
    assert first.warnings == []
    shares = pd.Series([2, 7, 14]) / 14
    assert list(closing.looks["alpha_spent"]) == pytest.approx(list(0.025 * (shares + shares**2)))
    assert (list(closing.looks["closing"]), closing.looks["crossed"].isna().all()) == ([False, False, True], True)
    assert {side: len(gone) for side, gone in json.loads(run.logbook)["removed"]["spend"]["B"].items()} == {
        "gain": 250,
        "harm": 250,
    }
    assert (closing.run["revision"], list(closing.decisions["decision"])) == (1, ["inconclusive"])
    (score,), (effect,) = closing.scorecard.itertuples(), closing.effects.itertuples()
    assert score.ci_lower < effect.ci_lower < effect.ci_upper < score.ci_upper

    spent = run.logbook
    run.table["spend"] += 3 * (run.table["variant"] == "B")
    revised = run.review(20)
    assert (revised.run["revision"], list(revised.decisions["decision"]), run.logbook) == (2, ["ship"], spent)
    assert said(revised, "this revision spends nothing")
    assert said(run.review(15, status="running", closes_at=date(14), looks=None), "`looks` was removed")


def test_a_rerun_spends_nothing_and_late_data_replays_no_night(watch):
    run = watch()
    first, spent = run.review(4), run.logbook
    assert run.review(4).run["review_id"] == first.run["review_id"]

    run.table["spend"] -= 3 * (run.table["variant"] == "B")
    late, earlier = run.review(4), run.review(3)
    for review in (late, earlier):
        pd.testing.assert_frame_equal(looks(review), looks(first))
        assert list(review.decisions["decision"]) == ["continue"]
    assert (run.logbook, said(earlier, "not a look and spends nothing")) == (spent, True)

    following = run.review(5)
    pd.testing.assert_frame_equal(looks(following)[:1].drop(columns="crossed"), looks(first).drop(columns="crossed"))
    assert list(following.looks["crossed"].fillna("")) == ["", "harm"]


def test_by_the_clock_a_day_has_one_look(watch):
    now = datetime.now(UTC)
    run = watch(starts_at=(now - timedelta(7)).isoformat(), closes_at=(now + timedelta(7)).isoformat())
    first, second = run.review(7, as_of=None), run.review(8, as_of=None)
    assert first.looks["progress"].item() == pytest.approx(0.5, abs=0.001)
    assert len(second.looks) == len({first.looks["as_of"].item().date(), second.run["created_at"].date()})


def test_overlapping_runs_take_one_look(watch):
    run = watch()
    run.export(5)
    experiment = load_experiment(run.keys | {"as_of": date(5)})
    with ThreadPoolExecutor(2) as pool:
        reviews = list(pool.map(lambda _: review_directly(experiment, run.store, workers=1), range(2)))
    assert ([len(review.looks) for review in reviews], len(run.store.table("runs"))) == ([1, 1], 1)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    run = Watched(tmp_path_factory.mktemp("undisturbed"), effect=-1)
    return [run.review(night) for night in (3, 4)], run.logbook


@pytest.mark.parametrize(
    ("stage", "rerun"),
    [
        (("mlfrt.reviews.looking", "write_logbook", 1), True),
        (("mlfrt.reviews.storing", "Store.save", 1), True),
        (("mlfrt.reviews.storing", "Store.save", 1), False),
    ],
    ids=["before the record", "before the review is stored", "and not run again that night"],
)
def test_a_kill_between_looking_and_storing_changes_no_result(watch, undisturbed, stage, rerun, tmp_path):
    run, (expected, logbook) = watch(effect=-1), undisturbed
    run.export(3)
    (file := tmp_path / "watched.yaml").write_text(yaml.safe_dump(run.keys))
    kill_at(stage, command, "review", file, "--direct", "--as-of", date(3), "--store", run.store.files.location)
    assert run.store.latest_id("watched") is None
    reviews = [run.review(night) for night in ((3, 4) if rerun else (4,))]
    pd.testing.assert_frame_equal(looks(reviews[-1]), looks(expected[-1]))
    assert (run.logbook, reviews[-1].decisions["reason"].item()) == (logbook, expected[-1].decisions["reason"].item())
    assert reviews[0].run["decision_changed"]  # so the alert is not lost


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    run = Watched(tmp_path_factory.mktemp("begun"))
    run.review(3)
    return run


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"seed": 1}, "`seed` changed from 0 to 1"),
        ({"alpha": 0.1}, "`alpha` changed"),
        ({"closes_at": date(20)}, "`closes_at` changed from .2026-03-15"),
        ({"outcomes": [GOAL, {"name": "speed", "role": "goal"}]}, "goals and guardrails changed"),
        ({"outcomes": [GOAL | {"lower_is_better": True}]}, "goals and guardrails changed"),
        ({"filters": [{"column": "age", "min": 0}]}, "`filters` changed"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_changed_terms_are_refused(begun, keys, words):
    spent = begun.logbook
    with pytest.raises(mlfrt.InputError, match=words):
        begun.review(4, **keys)
    assert begun.logbook == spent


def test_other_covariates_are_reported_and_a_secondary_outcome_is_free_to_change(watch):
    run = watch()
    run.review(3)
    assert run.review(4, outcomes=[GOAL, "speed"]).warnings == []
    assert said(run.review(5, covariates=["age", "speed"]), "`covariates` changed after the first look")


def test_a_lost_or_damaged_record_is_never_started_again(watch):
    run = watch()
    run.review(3)
    run.store.files.write("looks/watched.json", b"{")
    with pytest.raises(DamagedError, match="only record"):
        run.review(4)
    run.store.files.delete("looks/watched.json")
    with pytest.raises(mlfrt.InputError, match="is missing"):
        run.review(4)


def test_an_early_close_gets_only_what_was_due_and_cannot_be_undone(watch):
    run = watch()
    run.review(3)
    record_close(run.store.files, "watched", datetime(2026, 3, 8, tzinfo=UTC))
    closing = run.review(9, rows_of=7)
    assert (closing.run["scope"], closing.looks["alpha_spent"].iloc[-1]) == ("full", pytest.approx(0.025 * 0.75))
    assert said(closing, "closed before `closes_at`")
    run.store.files.delete("closed/watched.json")
    reopened = run.review(10)
    assert (len(reopened.looks), said(reopened, "running again")) == (2, True)


def test_an_unhealthy_night_is_no_look(watch):
    run = watch(effect=-1)
    sound, run.table = run.table, run.table[(run.table["variant"] == "A") | (run.table["id"] % 3 == 0)]
    unhealthy = run.review(5)
    assert (list(unhealthy.decisions["decision"]), len(unhealthy.looks), run.logbook) == (["invalid"], 0, None)
    run.table = sound
    assert list(run.review(6).looks["number"]) == [1]


def test_what_is_stored_does_not_grow_with_the_units(watch):
    small, large = watch("small"), watch("large", n=140_000)
    for run in (small, large):
        run.review(7)
    assert len(large.logbook) < 1.05 * len(small.logbook)
    sizes = [sum(path.stat().st_size for path in (run.path.parent / "store").rglob("*.*")) for run in (small, large)]
    assert sizes[1] < 1.1 * sizes[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"design": None}, "cannot follow a complete design"),
        ({"design": {"kind": "switchback", "period": "day"}}, "cannot follow a switchback design"),
        ({"design": {"kind": "two_stage", "cluster": "day"}}, "cannot follow a two_stage design"),
        ({"unit": None}, "Name that column as `unit`"),
        ({"frequency": "day"}, "a row of counts"),
        ({"starts_at": None, "closes_at": None}, "Add `starts_at` and `closes_at`"),
        ({"outcomes": ["spend"]}, "no outcome is a goal"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_the_reason(watch, keys, words):
    with pytest.raises(mlfrt.InputError, match=words):
        watch().review(3, **keys)


def test_looks_need_a_store_and_a_check_of_the_folder_finds_a_wrong_design(watch, cli, tmp_path):
    run = watch()
    run.export(3)
    with pytest.raises(mlfrt.InputError, match="Give a `store`"):
        mlfrt.review(run.keys)
    (tmp_path / "watched.yaml").write_text(yaml.safe_dump(run.keys | {"design": "complete"}))
    status, out, _ = cli("check", tmp_path)
    assert (status, "cannot follow" in out) == (2, True)


def test_without_the_key_a_running_experiment_shows_no_outcome(watch):
    run = watch(effect=-1)
    review = run.review(7, looks=None)
    assert [len(table) for table in (review.looks, review.decisions, review.scorecard, review.effects)] == [0] * 4
    assert run.logbook is None
