"""Revisions, and a store that has grown."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import mlfrt
from mlfrt.records.decisions import Decision
from mlfrt.store.files import Files
from tests.conftest import ROOT
from tests.experiments import units, write_experiment


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """One experiment that ran, closed, grew and was revised; and another that was reviewed once."""
    top = tmp_path_factory.mktemp("grown")
    steps = [
        {"status": "running"},
        {"table": units(effect=3)},
        {"table": units(240, effect=3)},
        {"table": units(240, effect=0), "alpha": 0.01},
        {"name": "other"},
    ]
    store = top / "mlfrt-store"
    return store, [mlfrt.review(write_experiment(top, covariates=[], **keys), store=store) for keys in steps]


@pytest.fixture
def store(grown, tmp_path):
    return mlfrt.Store(shutil.copytree(grown[0], tmp_path / "mlfrt-store"))


def test_a_revision_says_what_changed_and_points_to_the_first_review(grown):
    running, first, second, third, _ = grown[1]
    assert pd.isna(running.run["revision"])
    assert [review.run["revision"] for review in (first, second, third)] == [1, 2, 3]
    assert [review.run["decision_changed"] for review in (second, third)] == [False, True]
    assert second.run["changes"] == "The data changed: 240 units, where there were 200."
    assert [part in third.run["changes"] for part in ("other values", "`alpha`", "conclusion changed")] == [True] * 3
    assert not [warning for warning in first.warnings if "revision" in warning]
    (warning,) = [warning for warning in third.warnings if "revision 3" in warning]
    assert first.run["review_id"] == third.run["first_review_id"]
    assert (first.run["review_id"] in warning, first.run["headline"] in warning) == (True, True)
    assert first.run["review_id"] in Path(third.report).read_text()


def test_the_manuals_queries_give_the_latest_revision(grown, monkeypatch):
    monkeypatch.chdir(grown[0].parent)
    manual = (ROOT / "docs" / "store.md").read_text()
    latest = {(review.run["experiment_id"], review.run["review_id"]) for review in grown[1][-2:]}
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.S)[1], names)
    queried = duckdb.sql(re.search(r"```sql\n(.*?)```", manual, re.S)[1]).df()
    for table in (names["results"], names["with_pandas"], queried):
        assert set(zip(table["experiment_id"], table["review_id"], strict=True)) == latest


def test_saving_and_listing_read_no_other_experiments_reviews(grown, store, monkeypatch):
    read, original = [], Files.read
    monkeypatch.setattr(Files, "read", lambda files, name: read.append(name) or original(files, name))
    assert len(store.table("runs")) == 5
    assert read == ["catalogue.arrow"]
    store.save(replace(grown[1][-1], runs=grown[1][-1].runs.assign(experiment_id="third")))
    assert {name.split("/")[1] for name in read if name.startswith("reviews/")} == {"third"}
    index = Path(store.files.address("index.html")).read_text()
    assert [review for review in grown[1] if review.run["review_id"] not in index] == []


@pytest.mark.parametrize("catalogue", [None, b"", b"junk"])
def test_a_lost_catalogue_is_made_again(store, catalogue):
    path, index = Path(store.files.address("catalogue.arrow")), Path(store.files.address("index.html"))
    runs, page = store.table("runs"), index.read_text()
    path.unlink() if catalogue is None else path.write_bytes(catalogue)
    pd.testing.assert_frame_equal(store.table("runs"), runs)
    index.unlink()
    store.refresh_index()
    assert index.read_text() == page


def test_pruning_is_followed_and_keeps_the_numbers_of_revisions(grown, store):
    running, _, second, _, other = grown[1]
    for review in (running, second, other):
        shutil.rmtree(Path(store.report_of(review.run["experiment_id"], review.run["review_id"])).parent)
    assert list(store.table("runs")["revision"]) == [1, 3]
    store.refresh_index()
    index = Path(store.files.address("index.html")).read_text()
    assert [review for review in (running, second, other) if review.run["review_id"] in index] == []
    assert store.save(second).run["revision"] == 4


def test_a_running_experiment_that_should_stop_is_a_changed_decision(grown, tmp_path):
    store, running, changed = mlfrt.Store(tmp_path), grown[1][0], []
    for night, decision in enumerate(["continue", "continue", "do_not_ship", "do_not_ship"]):
        look = replace(running, runs=running.runs.assign(review_id=f"night{night}"))
        look = look.with_rows([Decision(arm="B", decision=decision, reason="")])
        changed.append(store.save(look).run["decision_changed"])
    assert [bool(each) for each in changed] == [False, False, True, False]
