"""Failures that say nothing against the query are told from those that do."""

import os
import sqlite3
from threading import Timer

import pytest
import sqlalchemy

import mlfrt
from mlfrt.sources.raw import Wanted
from mlfrt.sources.sql import read_query
from tests.experiments import units, write_experiment


@pytest.fixture
def postgres(monkeypatch):
    if (url := os.environ.get("MLFRT_TEST_POSTGRES")) is None:
        pytest.skip("set MLFRT_TEST_POSTGRES to a scratch database's SQLAlchemy URL")
    impatient = sqlalchemy.make_url(url).set(drivername="postgresql")  # as the manual writes it
    impatient = impatient.update_query_dict({"options": "-c lock_timeout=100 -c statement_timeout=1000"})
    monkeypatch.setenv("WAREHOUSE", impatient.render_as_string(hide_password=False))
    return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)


@pytest.mark.parametrize(
    "query",
    [
        "select pg_sleep(5)",
        "select pg_cancel_backend(pg_backend_pid()), pg_sleep(1)",
        "select pg_terminate_backend(pg_backend_pid())",
        "do $$ begin raise serialization_failure; end $$",
        "do $$ begin raise deadlock_detected; end $$",
    ],
)
def test_what_may_pass_is_not_blamed_on_the_query(postgres, query):
    with pytest.raises(mlfrt.UnavailableError, match="Try again"):
        read_query(query, "WAREHOUSE", Wanted())


def test_a_review_outlasts_a_lock(postgres, tmp_path):
    units().to_sql("locked_units", postgres, index=False, if_exists="replace")
    data = {"query": "select * from locked_units", "connection_env": "WAREHOUSE"}
    with postgres.connect() as holder:
        holder.exec_driver_sql("lock table locked_units")
        with pytest.raises(mlfrt.UnavailableError, match="lock timeout"):
            read_query(data["query"], "WAREHOUSE", Wanted())
        (release := Timer(2, holder.rollback)).start()
        review = mlfrt.review(write_experiment(tmp_path, data=data, covariates=[]))
        release.join()
    assert review.run["n_units"] == 200


def test_a_busy_sqlite_file_may_pass_but_a_column_called_locked_will_not(tmp_path, monkeypatch):
    monkeypatch.setenv("WAREHOUSE", f"sqlite:///{tmp_path}/a.db?timeout=0")
    holder = sqlite3.connect(tmp_path / "a.db")
    holder.execute("create table t (a)")
    with pytest.raises(mlfrt.InputError, match="Correct the query"):
        read_query("select locked from t", "WAREHOUSE", Wanted())
    holder.execute("begin exclusive")
    with pytest.raises(mlfrt.UnavailableError):
        read_query("select a from t", "WAREHOUSE", Wanted())
