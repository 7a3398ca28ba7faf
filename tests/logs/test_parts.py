"""Events that are read a part at a time give what they give when read whole."""

import os

import pandas as pd
import pytest
import sqlalchemy

import mlfrt
from mlfrt.experiment.loading import load_experiment
from mlfrt.logs.building import build_units
from mlfrt.sources import parts
from mlfrt.sources.raw import Wanted
from tests.logs.literal import random_logs, settings


@pytest.fixture
def logs():
    """The filtered column is empty at first, and some values hold line breaks and quotation marks."""
    exposures, orders, people = random_logs(0, n=20)
    orders.loc[:400, "kind"] = None
    return exposures, orders.replace({"product": {"a": 'two\n"lines"'}}), people


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 300)
    monkeypatch.setattr(parts, "PART_BYTES", 4_000)


def with_orders(keys, data):
    return load_experiment(keys, {"events": {"orders": keys["events"]["orders"] | {"data": data}}})


def titled(orders, folder):
    text = "Orders\r\n\r\n" + orders.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    (folder / "titled.csv").write_text(text, encoding="utf-8-sig", newline="")
    return str(folder / "titled.csv")


def packed(orders, folder):
    orders.to_csv(folder / "packed.csv.gz", index=False)
    return str(folder / "packed.csv.gz")


def in_folders(orders, folder):
    for kind, rows in orders.fillna({"kind": "other"}).groupby("kind"):
        (own := folder / "kinds" / f"kind={kind}").mkdir(parents=True)
        rows.drop(columns="kind").to_json(own / "a.jsonl", orient="records", lines=True, date_format="iso")
    return str(folder / "kinds")


def coded(orders, folder):
    orders.fillna({"amount": -999}).to_parquet(folder / "coded.parquet", row_group_size=250)
    return {"path": str(folder / "coded.parquet"), "missing": [-999]}


def assert_same_in_parts(logs, folder, data):
    keys = settings(folder, *logs)
    experiment = with_orders(keys, data)
    sizes = [len(part.frame) for part in parts.read_parts(experiment.events["orders"].data, Wanted(("buyer",)))]
    assert sum(sizes) == len(logs[1]) > max(sizes)
    pd.testing.assert_frame_equal(build_units(experiment).table, build_units(load_experiment(keys)).table)


@pytest.mark.parametrize("write", [titled, packed, in_folders, coded])
def test_files(write, logs, tmp_path):
    assert_same_in_parts(logs, tmp_path, write(logs[1], tmp_path))


@pytest.mark.parametrize("database", ["SQLite", "PostgreSQL"])
def test_a_query(database, logs, tmp_path, monkeypatch):
    url = f"sqlite:///{tmp_path}/shop.db" if database == "SQLite" else os.environ.get("MLFRT_TEST_POSTGRES")
    if url is None:
        pytest.skip("set MLFRT_TEST_POSTGRES to a scratch database's SQLAlchemy URL")
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    logs[1].to_sql("orders", engine, index=False, if_exists="replace")
    monkeypatch.setenv("SHOP", url)
    query = "select * from orders where 'a' like '%';"
    assert_same_in_parts(logs, tmp_path, {"query": query, "connection_env": "SHOP"})


@pytest.mark.parametrize(("cell", "fault"), [("lots", "holds 'lots' in row {}"), ("1,2", "Row {} has 6 fields")])
def test_a_fault_in_a_late_part_names_its_line(cell, fault, logs, tmp_path):
    text = logs[1].assign(amount=logs[1]["amount"].mask(logs[1].index == 700, 123456.0)).to_csv(index=False)
    (tmp_path / "faulty.csv").write_text(text.replace("123456.0", cell))
    line = text.partition("123456.0")[0].count("\n") + 1
    with pytest.raises(mlfrt.InputError, match="faulty.csv: .*" + fault.format(line)):
        build_units(with_orders(settings(tmp_path, *logs), str(tmp_path / "faulty.csv")))


def test_a_packed_file_that_is_cut_short_is_refused(logs, tmp_path):
    os.truncate(path := packed(logs[1], tmp_path), 5_000)
    with pytest.raises(mlfrt.InputError, match="cut short"):
        build_units(with_orders(settings(tmp_path, *logs), path))
