import pytest

import mlfrt
from mlfrt.execution import threads
from mlfrt.records.review import SCHEMAS
from tests.experiments import assert_same_numbers, write_experiment
from tests.store.killed_run import apart, command, command_with_no_room, kill_at


def leftovers(store):
    return [path for path in store.rglob(".*") if path.name != ".lock"]


@pytest.mark.parametrize(
    ("stage", "reused", "stored"),
    [
        (("mlfrt.reviews.pipeline", "validate", 1), 0, 0),
        (("mlfrt.execution.threads", "score_chunk", 6), 5, 0),
        (("mlfrt.store.files", "_sync_folder", 5), 8, 0),  # between two tables
        (("mlfrt.store.archive", "Archive._write_index", 1), 8, 1),
    ],
    ids=["validating", "scoring", "storing", "indexing"],
)
def test_after_sigkill_a_rerun_reuses_chunks_and_gives_the_same_numbers(stage, reused, stored, tmp_path, monkeypatch):
    path, store = write_experiment(tmp_path, tests=["balance", "global"], chunk_size=50), tmp_path / "store"
    kill_at(stage, command, "review", path, "--direct", "--store", store, "--workers", 1)
    assert len(list(store.glob("reviews/*/*/*.parquet"))) == stored * len(SCHEMAS)

    undisturbed, scored, original = mlfrt.review(path), [], threads.score_chunk
    monkeypatch.setattr(threads, "score_chunk", lambda *work: scored.append(work) or original(*work))
    assert_same_numbers(mlfrt.review(path, store=store), undisturbed)
    assert len(scored) == 8 - reused
    assert (len(mlfrt.Store(store).table("runs")), leftovers(store), (store / "index.html").exists()) == (1, [], True)


def test_a_full_disk_is_explained_and_earlier_reviews_are_intact(tmp_path):
    store = tmp_path / "store"
    earlier = mlfrt.review(path := write_experiment(tmp_path), store=store)
    status, errors = apart(command_with_no_room, "review", path, "--direct", "--store", store, "--seed", 1)
    assert (status, "cannot be written" in errors) == (1, True)
    assert_same_numbers(mlfrt.Store(store).open("shop"), earlier)
    assert not (store / ".staging").exists()


def test_bad_input_leaves_no_scratch(tmp_path):
    with pytest.raises(mlfrt.InputError, match="more than one arm"):
        mlfrt.review(write_experiment(tmp_path, design={"cluster": "region"}), store=tmp_path / "store")
    assert leftovers(tmp_path / "store") == []


def test_an_unwritable_store_is_explained(cli, tmp_path):
    (tmp_path / "file").write_text("")
    status, _, err = cli("review", write_experiment(tmp_path), "--direct", "--store", tmp_path / "file" / "store")
    assert (status, "cannot be written" in err) == (1, True)
