import os
import sqlite3
import sys

import boto3
import pytest
import sqlalchemy
from moto.server import ThreadedMotoServer

import mlfrt
from mlfrt.intake.values import as_ids
from mlfrt.keys import Source
from mlfrt.sources.raw import Wanted
from mlfrt.sources.reading import read_table
from tests.experiments import assert_same_numbers, units, write_experiment
from tests.processes import free_port

QUERY = {
    "query": "select * from units where variant like '%' and ':x' = ':x' order by id",
    "connection_env": "WAREHOUSE",
}


@pytest.fixture(params=["SQLite", "PostgreSQL"])
def warehouse(request, tmp_path, monkeypatch):
    url = f"sqlite:///{tmp_path}/units.db" if request.param == "SQLite" else os.environ.get("MLFRT_TEST_POSTGRES")
    if url is None:
        pytest.skip("set MLFRT_TEST_POSTGRES to a scratch database's SQLAlchemy URL")
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    units().to_sql("units", engine, index=False, if_exists="replace")
    monkeypatch.setenv("WAREHOUSE", url)
    return engine


def test_a_query_gives_the_files_numbers_and_stores_no_address(warehouse, tmp_path):
    review = mlfrt.review(write_experiment(tmp_path, "queried", data=QUERY), store=tmp_path / "store")
    assert_same_numbers(review, mlfrt.review(write_experiment(tmp_path)))
    secret = warehouse.url.password or warehouse.url.database
    assert secret not in review.runs.to_csv() + (tmp_path / review.report).read_text()


def test_a_bad_query_is_explained_and_nothing_is_committed(warehouse, tmp_path):
    with pytest.raises(mlfrt.InputError, match=r"nowhere.*Correct the query"):
        mlfrt.review(write_experiment(tmp_path, data=QUERY | {"query": "select * from nowhere"}))
    with pytest.raises(mlfrt.InputError):
        mlfrt.review(write_experiment(tmp_path, data=QUERY | {"query": "delete from units"}))
    with warehouse.connect() as connection:
        assert connection.exec_driver_sql("select count(*) from units").scalar() == 200


def test_an_unreachable_database_keeps_its_password_out_of_the_message(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("WAREHOUSE", f"postgresql+psycopg://analyst:hunter2@127.0.0.1:{free_port()}/db")
    status, out, err = cli("review", write_experiment(tmp_path, data=QUERY), "--direct")
    assert (status, "cannot be reached" in err, "hunter2" in out + err) == (1, True, False)


def test_an_address_with_a_password_is_refused_unquoted(cli):
    status, _, err = cli(
        "review", f"http://me:hunter2@127.0.0.1:{free_port()}/a.csv", "--treatment", "z", "--outcome", "y"
    )
    assert (status, "credential" in err, "hunter2" in err) == (2, True, False)


def test_long_ids_with_gaps_keep_their_digits(tmp_path, monkeypatch):
    sqlite3.connect(tmp_path / "a.db").execute("create table t (a)").connection.close()
    monkeypatch.setenv("WAREHOUSE", f"sqlite:///{tmp_path}/a.db")
    raw = read_table(
        Source(query="select 90071992547409931 as id union all select null", connection_env="WAREHOUSE"), Wanted()
    )
    assert as_ids(raw.frame["id"]).iloc[0] == 90071992547409931


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    settings = {"ENDPOINT_URL": f"http://127.0.0.1:{port}", "ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test"}
    for name, value in (settings | {"DEFAULT_REGION": "us-east-1", "EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    client = boto3.client("s3")
    client.create_bucket(Bucket="lake")
    yield client
    server.stop()


def test_data_and_store_on_s3(bucket, tmp_path):
    bucket.put_object(Bucket="lake", Key="units.csv", Body=units().to_csv(index=False).encode())
    bucket.put_object(Bucket="lake", Key="parts/0.parquet", Body=units().to_parquet())
    local = mlfrt.review(write_experiment(tmp_path))
    for name, data in (("text", "s3://lake/units.csv"), ("folder", "s3://lake/parts")):
        mlfrt.review(write_experiment(tmp_path, name, data=data), store="s3://lake/store")
        assert_same_numbers(mlfrt.Store("s3://lake/store").open(name), local)
    keys = [item["Key"] for item in bucket.list_objects_v2(Bucket="lake")["Contents"]]
    assert "store/index.html" in keys
    assert not [key for key in keys if ".scratch" in key]

    # A writer that died before its last file leaves no review.
    bucket.delete_object(
        Bucket="lake", Key=next(key for key in keys if "/text/" in key and key.endswith("runs.parquet"))
    )
    assert set(mlfrt.Store("s3://lake/store").table("results")["experiment_id"]) == {"folder"}


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    with pytest.raises(mlfrt.InputError, match=r"\[s3\] extra"):
        mlfrt.review(write_experiment(tmp_path, data="s3://lake/units.csv"))
