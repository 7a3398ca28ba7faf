"""`mlfrt nightly --direct`, night after night. The same code runs under Prefect; see tests/flows."""

import json
import os
import shutil
import sqlite3
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

import mlfrt
from mlfrt.operations import visits
from mlfrt.operations.findings import note_failure
from mlfrt.store.closes import record_close
from mlfrt.store.files import Files
from tests.conftest import ROOT
from tests.experiments import units, write_experiment


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "experiments").mkdir()
    return tmp_path / "experiments"


@pytest.fixture
def store(tmp_path):
    return mlfrt.Store(tmp_path / "mlfrt-store")


@pytest.fixture
def add(folder):
    return lambda name="shop", **settings: write_experiment(folder, name, **{"covariates": []} | settings)


@pytest.fixture
def night(cli, folder, tmp_path, monkeypatch):
    """The JSON's keys, and: the exit status, the digest, and the ids for which a process was started."""
    started, original = [], visits.Isolated

    def spy(call, **options):
        started.append(call.args[0].experiment_id)
        return original(call, **options)

    monkeypatch.setattr(visits, "Isolated", spy)

    def run(*flags, directory=folder):
        started.clear()
        status, out, _ = cli("nightly", directory, "--direct", "--json", *flags)
        digest = max((tmp_path / "mlfrt-store" / "digests").iterdir()).read_text().replace("\\", "")
        return SimpleNamespace(**json.loads(out), status=status, digest=digest, read=list(started))

    return run


def make_pipe(path):
    path.unlink(missing_ok=True)
    os.mkfifo(path)


def test_what_hangs_fails_alone_and_goes_last_the_next_night(add, night, folder):
    add("a-hung", timeout="1s"), add("good")
    make_pipe(folder / "a-hung.csv")
    first = night()
    assert (first.status, first.failed, first.reviewed) == (1, ["a-hung"], ["good"])
    assert first.digest.startswith("1 failed: a-hung")
    assert "timed out" in first.errors["a-hung"]
    add("good", table=units(seed=1))
    assert night().read == ["good", "a-hung"]


def test_the_default_timeout_covers_an_experiment_file_that_hangs(night, folder):
    make_pipe(folder / "pipe.yaml")
    assert "timed out" in night("--timeout", 1).errors["pipe"]
    os.close(os.open(folder / "pipe.yaml", os.O_WRONLY | os.O_NONBLOCK))  # frees the thread that was left behind


def test_unchanged_files_are_not_read_and_no_change_is_no_review(add, night, folder, store):
    add()
    assert (night().read, night().read) == (["shop"], [])
    add(table=units().sample(frac=1, random_state=0), timeout="30m", status="closed")
    shuffled = night()
    assert (shuffled.read, shuffled.skipped, night().read) == (["shop"], ["shop"], [])

    before = (folder / "shop.csv").stat()
    (folder / "shop.csv").write_text((folder / "shop.csv").read_text().replace(".1", ".2"))
    os.utime(folder / "shop.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert night().reviewed == ["shop"]
    assert list(store.table("runs")["revision"]) == [1, 2]


def test_a_new_file_in_a_folder_of_parquet_is_a_change(add, night, folder):
    (folder / "parts").mkdir()
    units()[:100].to_parquet(folder / "parts" / "0.parquet")
    add("folder", data="parts"), add("pattern", data="parts/*.parquet")
    assert (night().reviewed, night().read) == (["folder", "pattern"], [])
    units()[100:].to_parquet(folder / "parts" / "1.parquet")
    assert night().reviewed == ["folder", "pattern"]


def test_a_query_is_run_each_night_and_reviewed_only_if_its_rows_changed(add, night, tmp_path, monkeypatch):
    monkeypatch.setenv("WAREHOUSE", f"sqlite:///{tmp_path}/units.db")
    units().to_sql("units", sqlite3.connect(tmp_path / "units.db"))
    add(data={"query": "select * from units", "connection_env": "WAREHOUSE"})
    first, second = night(), night()
    assert (first.reviewed, second.read, second.skipped) == (["shop"], ["shop"], ["shop"])


def test_logs_are_read_until_their_windows_have_closed(add, night, folder):
    table = units().assign(at=pd.Timestamp("2026-03-01") + pd.to_timedelta(np.arange(200), "h"))
    table.assign(at=table["at"] + pd.Timedelta("1h")).to_csv(folder / "orders.csv", index=False)
    add(
        table=table.drop(columns="spend"),
        time="at",
        closes_at="2026-03-10",
        history=False,
        events={"orders": {"data": "orders.csv", "time": "at"}},
        outcomes=[{"name": "revenue", "events": "orders", "column": "spend", "window": "7d"}],
    )
    days = ("03-09", "03-09", "03-12", "03-14", "03-20", "03-25")
    nights = [night("--as-of", f"2026-{day}") for day in days]
    assert [len(each.read) for each in nights] == [1, 0, 1, 1, 1, 0]
    assert [len(each.reviewed) for each in nights] == [0, 0, 1, 1, 1, 0]


def test_a_revision_is_told_as_one_and_a_changed_decision_leads(add, night):
    goal = [{"name": "spend", "role": "goal", "lower_is_better": False}]
    add(outcomes=goal, table=units(effect=2)), add("broken", outcomes=["nope"])
    assert night().decision_changed == []
    add(outcomes=goal, table=units(240, effect=2))
    grown = night()
    assert "revision 2. The data changed: 240 units, where there were 200. The decision is unchanged." in grown.digest
    add(outcomes=goal, table=units(240, effect=-2))
    turned = night()
    assert turned.digest.startswith("1 changed decision: shop; 1 failed: broken")
    assert "The decision changed for B from ship to do not ship." in turned.digest
    assert (turned.decision_changed, night().decision_changed) == (["shop"], [])


def test_a_failed_health_check_is_told_for_as_long_as_it_lasts(add, night):
    design = {"kind": "bernoulli", "probability": 0.5}
    add(status="running", design=design, table=units(600).query("variant == 'A' or id % 2"))
    for each in (night(), night()):
        assert (each.status, each.unhealthy) == (0, ["shop"])
        assert each.digest.startswith("1 unhealthy: shop")
    add(status="running", design=design, table=units(600))
    assert night().unhealthy == []


def test_an_empty_folder_is_an_alert(night):
    assert night().digest.startswith("the folder is empty")


def test_expired_data_names_its_remedy_and_archiving_ends_all_reading(add, night, folder, store):
    path = add()
    night()
    (folder / "shop.csv").unlink()
    assert "status: archived" in night().errors["shop"]
    path.write_text(path.read_text() + "status: archived\n")
    archived = night()
    assert (archived.status, archived.archived, archived.read) == (0, ["shop"], [])
    assert store.open("shop").run["revision"] == 1


def test_a_linked_file_has_one_identity(cli, night, folder, tmp_path, store):
    target = write_experiment(tmp_path / "library", "checkout", id=None, status="running", covariates=[])
    (folder / "live.yaml").symlink_to(target), (folder / "same.yaml").symlink_to(target)
    assert night().health_checked == ["checkout"]
    record_close(store.files, "live")  # as 0.2.0 did
    closed = night()
    assert (closed.reviewed, closed.notices) == (["checkout"], [])
    assert "'checkout' is recorded" in cli("close", "same", "--dir", folder, "--store", store.files.location)[2]


def test_renaming_a_closed_file_does_not_undo_its_close(add, night, folder, store):
    path = add(id=None, status="running")
    record_close(store.files, "shop")
    night()
    renamed = path.rename(folder / "checkout.yaml")
    for each in (night(), night()):
        assert "Add `id: shop` to checkout.yaml" in each.errors["checkout"]
    renamed.write_text(renamed.read_text() + "id: shop\n")
    assert (night().skipped, len(store.table("runs"))) == (["shop"], 1)


def test_a_close_whose_file_was_renamed_before_any_review_is_noticed(add, night, store):
    record_close(store.files, "old")
    add("new", id=None, status="running")
    assert "The close of 'old' is recorded" in night().notices[0]


@pytest.mark.parametrize("sign", ["other data", "leaving the folder"])
def test_a_reused_id_does_not_count_as_closed(sign, add, night, folder, store):
    path = add(status="running")
    record_close(store.files, "shop")
    night()
    path.unlink()
    if sign == "leaving the folder":
        night()
    add("second" if sign == "other data" else "shop", id="shop", status="running", table=units(seed=3))
    error = night().errors["shop"]
    assert (sign in error, "give the new experiment its own" in error) == (True, True)
    assert len(store.table("runs")) == 1


def test_what_a_killed_night_or_a_failed_close_left_untold_is_in_the_next_digest(add, night, store, monkeypatch):
    add()
    note_failure(store.files, "other", mlfrt.InputError("It was bad."))

    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(visits, "untold", killed)  # the review is stored by then
        with pytest.raises((FileNotFoundError, ValueError)):
            night()
    after = night()
    assert (after.reviewed, len(store.table("runs"))) == (["shop"], 1)
    assert "has not finished" in after.digest
    assert ("It was bad." in after.digest, "It was bad." in night().digest) == (True, False)


def test_an_unwritable_store_still_gives_a_digest(cli, add, folder, tmp_path):
    add("one"), add("two")
    (tmp_path / "file").touch()
    status, out, _ = cli("nightly", folder, "--direct", "--store", tmp_path / "file" / "store")
    assert (status, "one, two: The store" in out) == (1, True)


def test_upgrading_reviews_nothing_again(night, folder, tmp_path, store):
    """Release 0.2.0 wrote this store, in one night over these experiments. It must never be regenerated."""
    released = ROOT / "tests" / "store" / "released-night"
    shutil.copytree(released / "experiments", folder, dirs_exist_ok=True)
    shutil.copytree(released / "store", tmp_path / "mlfrt-store")
    names = sorted(path.stem for path in folder.glob("*.yaml"))
    first = night()
    assert (first.skipped, first.failed, night().read) == (names, [], [])
    assert store.open("closed-by-record").run[["scope", "revision"]].to_list() == ["full", 1]
    assert "closed-by-record" in (tmp_path / "mlfrt-store" / "index.html").read_text()

    table = pd.read_csv(folder / "units.csv", keep_default_na=False)
    table[::-1].to_csv(folder / "reversed.csv", index=False)
    table[:-2].to_csv(folder / "fewer.csv", index=False)
    for name, keys in {
        "plain": {"data": "reversed.csv"},
        "explicit": {"data": "fewer.csv"},
        "blocks": {"seed": 1},
    }.items():
        path = folder / f"{name}.yaml"
        path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | keys))
    assert night().reviewed == ["blocks", "explicit"]
    blocks = store.open("blocks").run
    assert (blocks["revision"], "`seed`" in blocks["changes"], "data changed" in blocks["changes"]) == (2, True, False)
    assert "78 units, where there were 80" in store.open("explicit").run["changes"]


def test_check_finds_bad_files_and_columns_and_stores_nothing(cli, add, folder, tmp_path):
    add("good"), add("old", status="archived", data="gone.csv")
    (folder / "shared.yaml").write_text("outcomes: [{name: spend, cap: 0.99}]")
    assert cli("check", folder)[:2] == (0, "2 passed, 0 failed.\n")
    add("column", outcomes=["spent"]), add("key", sed=1), add("late", timeout="soon"), add("twin", id="good")
    status, out, _ = cli("check", folder, "--json")
    errors = json.loads(out)["errors"]
    expected = {"column": "mean 'spend'", "key": "mean 'seed'", "late": "`timeout`", "good": "share the id"}
    assert (status, {name: expected[name] in error for name, error in errors.items()}) == (
        2,
        dict.fromkeys(expected, True),
    )
    assert not Files(tmp_path / "mlfrt-store").names("")
