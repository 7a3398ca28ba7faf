"""A table in pieces loads as the whole one does."""

import logging
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from deltalake import write_deltalake

import mlfrt
from mlfrt.errors import UnavailableError
from mlfrt.execution.partitions import in_sample
from mlfrt.experiment.loading import load_experiment
from mlfrt.intake import opening, repeats, survey
from mlfrt.intake.loading import load_units
from tests.experiments import numbers
from tests.intake.loaded import loaded, settings

N = 3000
ROW = np.arange(N)
KEYS = {
    "unit": "id",
    "outcomes": [{"name": "y", "cap": 0.95, "if_missing": 0}],
    "covariates": ["region", "answer", "amount", "day", "visits", "flag", "kind"],
    "segments": ["tier"],
    "filters": [{"column": "source", "not_in": ["bot"]}],
    "design": {"kind": "bernoulli", "probability": "chance"},
}


def awkward():
    """Its first rows, taken alone, would mislead about nearly every column."""
    rng, late = np.random.default_rng(0), ROW > 2000
    chance = np.where(late, 0.5, 0.2)
    ids = (rng.permutation(N) + 100).astype(str).astype(object)
    ids[-1] = "007"
    return pd.DataFrame(
        {
            "id": ids,
            "z": np.where(
                ROW % 97 == 5, None, np.where(rng.random(N) < chance, "treatment", np.where(late, "Control", "control"))
            ),
            "y": np.where(ROW % 11, rng.lognormal(size=N), np.nan),
            "chance": chance,
            "region": np.where(late, rng.choice(["EU", "na", "Asia"], N), rng.choice(["eu", "NA"], N)),
            "answer": np.where(late, rng.choice(["yes", "no"], N), "yes"),
            "amount": np.where(late, "$" + (ROW % 50).astype(str).astype(object), None),
            "day": np.where(late, "2026-01-1" + (ROW % 9).astype(str).astype(object), None),
            "visits": pd.array(np.where(late & (ROW % 3 == 0), None, ROW % 7), "Int64"),
            "flag": pd.array(np.where(ROW % 4 == 0, None, late), "boolean"),
            "kind": np.where(ROW == N - 2, "maybe", rng.choice(["yes", "no"], N)),
            "tier": ROW // 1000,
            "source": np.where(ROW < 700, None, np.where((ROW < 1500) | (ROW % 10 == 0), "bot", "web")),
        }
    )


def small_groups(table, path):
    table.to_parquet(path, row_group_size=70)


def one_group(table, path):
    table.to_parquet(path)


def files(table, path):
    for tier, part in table.groupby("tier"):
        (path / f"tier={tier}").mkdir(parents=True)
        schema = pa.Schema.from_pandas(table.drop(columns="tier"), preserve_index=False)
        part.drop(columns="tier").to_parquet(path / f"tier={tier}" / "0.parquet", row_group_size=400, schema=schema)


def delta(table, path):
    write_deltalake(path, table.assign(y=0.0))
    write_deltalake(path, table, mode="overwrite")


@pytest.fixture
def stream(monkeypatch):
    return partial(monkeypatch.setenv, "MLFRT_STREAM_ABOVE", "1500")


@pytest.mark.parametrize(
    ("write", "unit"), [(small_groups, "id"), (one_group, None), (files, "id"), (delta, "id")], ids=lambda x: ""
)
def test_the_cut_changes_nothing(write, unit, tmp_path, monkeypatch, stream):
    monkeypatch.setattr(survey, "in_sample", partial(in_sample, size=800))
    write(awkward(), path := tmp_path / "units")
    whole = loaded(path, **KEYS | {"unit": unit})
    stream()
    cut = loaded(path, **KEYS | {"unit": unit})
    table = whole.units.table

    assert len(cut.units.streamed) >= 5
    assert cut.checks == whole.checks
    for name in ("data_hash", "order_hash", "notes", "n_units", "arm_sizes", "covariates", "control"):
        assert getattr(cut.units, name) == getattr(whole.units, name)
    pd.testing.assert_frame_equal(cut.units.table, table[in_sample(table, unit, 0, len(table), 800)])
    pickled = [pickle.dumps(part) for part in cut.units.streamed]
    parts = [pickle.loads(part).read(list(table)) for part in pickled]
    assert not any(b"$17" in part for part in pickled)  # a value of the later rows
    assert all(part.dtypes.equals(table.dtypes) for part in parts if len(part))
    pd.testing.assert_frame_equal(pd.concat([part for part in parts if len(part)]), table.sort_index())


def plain(path, **columns):
    table = {"id": ROW, "z": ROW % 2, "y": np.cos(ROW), "x": np.sin(ROW * 1.7)} | columns
    pd.DataFrame(table).to_parquet(path, row_group_size=500)
    return path


def test_a_streamed_review_has_the_numbers_of_a_whole_one(tmp_path, stream):
    keys = settings(plain(tmp_path / "a.parquet"), unit="id", covariates=["x"], bundles=100, draws=199)
    whole = mlfrt.review(keys)
    stream()
    for name, table in numbers(mlfrt.review(keys)).items():
        pd.testing.assert_frame_equal(table, numbers(whole)[name], rtol=1e-9, atol=1e-12)  # sums round by partition


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"id": np.where(ROW == 2999, 4, ROW)}, r"1 rows repeat .* row 5 \(4\), row 3000 \(4\)\. 1 units are in two"),
        (
            {"id": pd.array(np.where(ROW % 1000 == 999, None, ROW), "Int64")},
            "3 rows, such as row 1000, row 2000, row 3000",
        ),
        ({"y": np.where(ROW % 900 == 1, np.inf, ROW)}, r"4 rows, such as row 2 \(inf\), row 902 \(inf\)"),
        ({"y": np.where(ROW == 2500, "oops", "1")}, "'oops' in row 2501"),
    ],
)
def test_faults_are_found_across_partitions(columns, message, tmp_path, stream):
    stream()
    with pytest.raises(mlfrt.InputError, match=rf"a\.parquet: .*{message}"):
        loaded(plain(tmp_path / "a.parquet", **columns), unit="id", outcomes=[{"name": "y", "cap": 0.9}])


def test_two_ids_with_one_hash_are_no_repeat(tmp_path, monkeypatch, stream):
    monkeypatch.setattr(repeats, "group_keys", lambda table, names: table[names[0]].to_numpy(np.uint64) % 2500)
    stream()
    assert loaded(plain(tmp_path / "a.parquet"), unit="id").check("ids_unique").status == "passed"


def test_very_many_repeats_are_not_all_fetched(tmp_path, monkeypatch, stream):
    monkeypatch.setattr(repeats, "_MOST_CONFIRMED", 100)
    stream()
    with pytest.raises(mlfrt.InputError, match=r"at least \d\d+ rows repeat"):
        loaded(plain(tmp_path / "a.parquet", id=ROW % 1500), unit="id")


def test_a_need_for_all_rows_is_told_with_its_memory_or_refused(tmp_path, monkeypatch, caplog, stream):
    stream()
    experiment = load_experiment(settings(plain(tmp_path / "a.parquet"), unit="id"))
    with caplog.at_level(logging.WARNING, "mlfrt"):
        units = load_units(experiment, all_rows="a learner is refitted")
    assert (len(units.table), units.streamed) == (N, ())
    assert "3,000 rows must be in memory at once (a learner is refitted), which takes about" in caplog.text
    monkeypatch.setattr(opening, "free_memory", lambda: 1000)
    with pytest.raises(mlfrt.InputError, match=r"`duplicates: drop`.* GB is free"):
        load_units(experiment.model_copy(update={"duplicates": "drop"}))


def test_a_file_that_changes_between_passes_is_noticed(tmp_path, stream):
    stream()
    units = loaded(plain(tmp_path / "a.parquet")).units
    plain(tmp_path / "a.parquet", y=ROW)
    with pytest.raises(UnavailableError, match="changed while"):
        units.streamed[0].read(["y"])
