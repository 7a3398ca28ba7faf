"""Files and folders that Polars, DuckDB and deltalake really wrote."""

import gzip
import sqlite3
import uuid
from datetime import datetime, timedelta
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

import mlfrt
from mlfrt.experiment.loading import load_experiment
from mlfrt.intake.loading import load_units
from mlfrt.keys import Source
from mlfrt.sources.datasets import open_dataset
from mlfrt.sources.raw import Wanted, numbered
from mlfrt.sources.reading import read_table
from tests.experiments import units

TABLE = units()
HALVES = (TABLE[:100], TABLE[100:])


def load(data, **keys):
    settings = {"id": "x", "data": data if isinstance(data, dict) else str(data), "unit": "id", "outcomes": ["spend"]}
    settings |= {"treatment": {"column": "variant", "control": "A"}, "covariates": ["age", "region"]}
    return load_units(load_experiment(settings | keys))


def rows(table):
    return sorted(table[list(TABLE)].itertuples(index=False, name=None))


def duck(query, path, options=""):
    with duckdb.connect() as connection:
        connection.register("units", TABLE)
        connection.execute(f"copy ({query}) to '{path}' (format parquet {options})")
    return path


def parts(folder, suffix=".parquet", **beside):
    folder.mkdir()
    for number, half in enumerate(HALVES):
        frame, path = pl.from_pandas(half), folder / f"part-{number}{suffix}"
        frame.write_csv(path) if suffix == ".csv" else frame.write_parquet(path)
    for name, text in beside.items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_text(text)
    return folder


def delta_with_dead_files(path):
    write_deltalake(path, TABLE.assign(spend=0.0), partition_by=["region"])
    write_deltalake(path, pd.concat([TABLE, TABLE.assign(id=-1)], ignore_index=True), mode="overwrite")
    DeltaTable(path).delete("id < 0")
    return path


def polars_partitions(path):
    pl.from_pandas(TABLE).write_parquet(path, partition_by=["variant", "region"])
    return path


def one_file_in_a_partition(path):
    (path / "variant=old").mkdir(parents=True)
    pl.from_pandas(TABLE).write_parquet(path / "variant=old" / "0.parquet")
    return path / "variant=old" / "0.parquet"


def mixed_writers(path):
    path.mkdir()
    pl.from_pandas(HALVES[0]).cast({"region": pl.Categorical}).write_parquet(path / "a.parquet")
    return duck("select * replace (age::int as age) from units offset 100", path / "b.parquet").parent


def csv_partitions(path):
    with duckdb.connect() as connection:
        connection.register("units", TABLE)
        connection.execute(f"copy units to '{path}' (format csv, partition_by (variant, region))")
    return path


def packed_parts(path):
    path.mkdir()
    for number, half in enumerate(HALVES):
        (path / f"000{number}_part_00.gz").write_bytes(gzip.compress(half.to_csv(index=False).encode()))
    return path


def feather(path):
    pl.from_pandas(TABLE).cast({"region": pl.Categorical}).write_ipc(path)
    return path


LAYOUTS = {
    "Delta with dead files": delta_with_dead_files,
    "Polars partitions": polars_partitions,
    "DuckDB partitions": lambda path: duck("from units", path, ", partition_by (variant, region)"),
    "one file in a partition": one_file_in_a_partition,
    "two writers": mixed_writers,
    "finished Spark job": lambda path: parts(path, **{"_SUCCESS": "", "_temporary/0/x": "", ".part-0.crc": "x"}),
    "manifest and markers": lambda path: parts(path, **{"manifest.json": "{}", "q-manifest.csv": "a", "ready": ""}),
    "Parquet with no endings": lambda path: parts(path, ""),
    "Parquet glob": lambda path: parts(path, **{"other.csv": "a\n1"}) / "part-*.parquet",
    "glob of folders": lambda path: polars_partitions(path) / "variant=*",
    "CSV folder": lambda path: parts(path, ".csv", **{"_SUCCESS": "", "notes.txt": "Spring", "x.yaml": "id: x"}),
    "CSV glob": lambda path: parts(path, ".csv") / "*.csv",
    "CSV partitions": csv_partitions,
    "packed parts": packed_parts,
    "Feather": feather,
    "labels as bytes": lambda path: duck("select * replace (encode(variant) as variant) from units", path),
    "decimals": lambda path: duck(
        "select * replace (id::decimal(38, 9) as id, spend::decimal(38, 9) as spend) from units", path
    ),
    "spaced headers": lambda path: duck('select * rename (id as "I D", variant as "_Variant") from units', path),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_live_row_is_read_once(layout, tmp_path):
    assert rows(load(LAYOUTS[layout](tmp_path / "units")).table) == rows(TABLE)


def test_a_dataset_holds_the_live_rows_and_other_sources_have_none(tmp_path):
    assert open_dataset(Source(path=str(delta_with_dead_files(tmp_path / "delta")))).count_rows() == len(TABLE)
    assert open_dataset(Source(path=str(parts(tmp_path / "text", ".csv")))) is None
    assert open_dataset(Source(query="select 1", connection_env="WAREHOUSE")) is None


def delta_with_deletion_vectors(path):
    write_deltalake(path, TABLE, configuration={"delta.enableDeletionVectors": "true"})
    return path


REFUSED = [
    (lambda path: parts(path, **{"_temporary/0/part-2.parquet": ""}), "unfinished"),
    (lambda path: parts(path, ".csv", **{"_temporary/0/x": ""}) / "*.csv", "unfinished"),
    (lambda path: parts(path, _started_17=""), "unfinished"),
    (lambda path: parts(path, **{"part-2.parquet": ""}), r"part-2\.parquet.*Export it again"),
    (lambda path: delta_with_dead_files(path) / "**" / "*.parquet", "into the Delta table"),
    (lambda path: delta_with_dead_files(path) / "region=EU", "into the Delta table"),
    (lambda path: parts(path, **{"_delta_log/x": ""}), "Delta log cannot be read"),
    (delta_with_deletion_vectors, "deletion vectors"),
    (lambda path: parts(path, **{"metadata/v1.metadata.json": "{}"}), "Iceberg"),
    (lambda path: parts(path, **{"more.csv": "a\n1"}), r"also .*more\.csv"),
    (lambda path: parts(path) / "*.csv", "No file matches"),
    (lambda path: parts(path, ".csv", **{"z.csv": "id,variant\n1,A"}), r"z\.csv: .*no column 'spend'"),
]


@pytest.mark.parametrize(("layout", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_folder_that_is_not_the_table_is_refused_with_the_cause(layout, message, tmp_path):
    with pytest.raises(mlfrt.InputError, match=message):
        load(layout(tmp_path / "units"))


def test_uuids_bytes_intervals_and_decimal_labels(tmp_path):
    query = """select md5(id::text)::uuid as as_uuid, unhex(md5(id::text)) as as_bytes, unhex('ff00') as short,
        to_days(age::int) + interval 90 second as waited, (variant = 'B')::decimal(38, 9) as arm, spend from units"""
    path = duck(query, tmp_path / "units.parquet")
    frame = read_table(Source(path=str(path)), Wanted()).frame
    expected = [str(value) for (value,) in duckdb.sql(f"select as_uuid from '{path}'").fetchall()]
    assert list(frame["as_uuid"]) == list(frame["as_bytes"]) == expected
    assert set(frame["short"]) == {"ff00"}
    found = load(path, unit="as_uuid", treatment="arm", outcomes=["waited"], covariates=[])
    assert (found.control, found.arms) == ("0", ("1",))
    assert sorted(found.table["waited"]) == sorted(TABLE["age"] * 86_400 + 90)


def test_a_far_date_from_spark_stays_far(tmp_path):
    table = pa.table({"until": [datetime(9999, 12, 31), datetime(2026, 1, 1)]})
    pq.write_table(table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True)
    (tmp_path / "a.gz").write_bytes(gzip.compress((tmp_path / "a.parquet").read_bytes()))
    for name in ("a.parquet", "a.gz"):
        assert list(read_table(Source(path=str(tmp_path / name)), Wanted()).frame["until"].dt.year) == [9999, 2026]


def test_the_objects_that_a_database_driver_returns(tmp_path, monkeypatch):
    key = uuid.UUID(int=2**127 + 5)
    values = {"uuid": key, "bytea": memoryview(key.bytes), "arm": Decimal("0E-9"), "waited": timedelta(hours=1)}
    frame = numbered(
        pd.DataFrame({name: [value, None] for name, value in values.items()}, dtype=object), Wanted()
    ).frame
    assert list(frame.iloc[0]) == [str(key), str(key), "0", timedelta(hours=1)]
    assert frame.iloc[1].isna().all()
    with sqlite3.connect(tmp_path / "a.db") as connection:
        TABLE.assign(variant=TABLE["variant"].map(str.encode)).to_sql("units", connection)
    connection.close()
    monkeypatch.setenv("WAREHOUSE", f"sqlite:///{tmp_path}/a.db")
    assert rows(load({"query": "select * from units", "connection_env": "WAREHOUSE"}).table) == rows(TABLE)
