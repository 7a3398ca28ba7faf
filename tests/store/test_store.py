import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import mlfrt
from mlfrt.records.review import SCHEMAS
from tests.conftest import ROOT
from tests.experiments import assert_same_numbers, units, write_experiment
from tests.store.freeze import write_logs


@pytest.fixture
def save(tmp_path):
    return lambda name="shop", **settings: mlfrt.review(
        write_experiment(tmp_path, name, **{"covariates": []} | settings), store=tmp_path / "store"
    )


def test_one_line_queries_across_experiments(save, tmp_path):
    save("first"), save("second", covariates=["age"])
    store = tmp_path / "store"
    for name in SCHEMAS:
        counted = duckdb.sql(f"select count(*) from '{store}/reviews/*/*/{name}.parquet'").fetchall()[0][0]
        assert (
            counted
            == len(pd.read_parquet(sorted(store.glob(f"reviews/*/*/{name}.parquet"))))
            == len(mlfrt.Store(store).table(name))
        )
    assert set(mlfrt.Store(store).table("results")["experiment_id"]) == {"first", "second"}


def test_a_run_records_how_to_repeat_it(save):
    run = save(seed=5).run
    assert (run["seed"], json.loads(run["settings"])["seed"], run["format_version"]) == (5, 5, 2)
    assert json.loads(run["versions"])["pandas"] == pd.__version__
    assert run["data_hash"] != save(table=units(seed=1)).run["data_hash"]


def test_the_same_review_is_stored_once_and_a_change_back_becomes_the_latest(save, tmp_path):
    first, again, changed, back = save(), save(), save(seed=1), save()
    assert first.run["review_id"] == again.run["review_id"] < changed.run["review_id"] < back.run["review_id"]
    store = mlfrt.Store(tmp_path / "store")
    assert (
        len(store.table("runs")),
        store.open("shop").run["seed"],
        store.open(changed.run["review_id"]).run["seed"],
    ) == (3, 0, 1)
    assert list(store.table("runs", latest=True)["review_id"]) == [back.run["review_id"]]


def test_overlapping_saves_leave_one_review(tmp_path):
    review, store = mlfrt.review(write_experiment(tmp_path, covariates=[])), tmp_path / "store"
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: mlfrt.Store(store).save(review), range(4)))
    assert len(mlfrt.Store(store).table("runs")) == 1
    assert_same_numbers(mlfrt.Store(store).open("shop"), review)


@pytest.mark.parametrize("name", ["../../escape", "a/b", "*", "Shop", "日本"])
def test_any_id_stays_inside_the_store(save, name, tmp_path):
    save()
    assert Path(save(id=name).report).resolve().parents[2] == tmp_path / "store" / "reviews"
    assert mlfrt.Store(tmp_path / "store").open(name).run["experiment_id"] == name


def test_a_newer_format_is_refused_and_a_damaged_review_stops_no_other(save, tmp_path):
    newer, damaged = (Path(save(name).report).with_name("runs.parquet") for name in ("newer", "damaged"))
    pd.read_parquet(newer).assign(format_version=99).to_parquet(newer)
    damaged.write_bytes(b"junk")
    assert Path(save("third").report).exists()
    with pytest.raises(mlfrt.InputError, match="newer mlfrt"):
        mlfrt.Store(tmp_path / "store").open("newer")


@pytest.mark.parametrize("frozen", sorted((ROOT / "tests" / "store").glob("format-*")), ids=lambda path: path.name)
def test_each_released_format_opens_whole_under_todays_schema(frozen):
    """Each folder was written by the release that began its format (see freeze.py), and is never regenerated."""
    store = mlfrt.Store(frozen)
    review = store.open("everything")
    for name, schema in SCHEMAS.items():
        assert list(store.table(name)) == list(review.tables[name]) == schema.names
        stored = [pd.read_parquet(path) for path in sorted(frozen.glob(f"reviews/*/*/{name}.parquet"))]
        assert len(store.table(name)) == sum(map(len, stored))
        if stored:
            written = pd.concat([part for part in stored if len(part)], ignore_index=True)
            pd.testing.assert_frame_equal(store.table(name)[list(written)], written, check_dtype=False)
    assert review.run["revision"] >= 1
    assert "Does it leak?" in repr(review)


def test_looks_that_were_stored_in_format_2_go_on(tmp_path):
    store = shutil.copytree(ROOT / "tests" / "store" / "format-2", tmp_path / "store")
    frozen = mlfrt.Store(store).open("watched").looks.drop(columns="review_id")
    looks = mlfrt.review(write_logs(tmp_path)[1], store=store, as_of="2026-03-09").looks.drop(columns="review_id")
    assert list(looks["number"]) == [1, 2, 3]
    pd.testing.assert_frame_equal(looks[:2], frozen, check_dtype=False)


def test_the_manual_lists_every_column():
    manual = (ROOT / "docs" / "store.md").read_text()
    assert [
        name for table, schema in SCHEMAS.items() for name in (table, *schema.names) if f"`{name}`" not in manual
    ] == []
