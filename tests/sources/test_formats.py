"""A table as people really save it must load as the clean one does, or say what is ambiguous."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import mlfrt
from mlfrt.experiment.loading import load_experiment
from mlfrt.intake.loading import load_units
from mlfrt.networks.network import from_edges

TABLE = pd.DataFrame(
    {
        "id": ["007", "08", "9", "10", "12345678901234567891", "12"],
        "variant": ["None", "New", "None", "New", "None", "New"],
        "region": ["NA", "Süd", "EU", "NA", "a, b", "EU"],
        "day": ["2026-01-02", "2026-01-15", "2026-02-03", "2026-03-04", "2026-04-05", "2026-05-06"],
        "bought": [1, 0, 1, 1, 0, 0],
        "spend": [1234.5, 0.25, np.nan, -3.0, 1000000.0, 12.0],
    }
)
CLEAN = TABLE.to_csv(index=False)


def load(path, content=None, **source):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    settings = {"id": "x", "data": {"path": str(path), **source}, "unit": "id", "outcomes": ["spend", "bought"]}
    treatment = {"column": "variant", "control": "None"}
    return load_units(load_experiment(settings | {"treatment": treatment, "covariates": ["region", "day"]}))


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def spelt(separator=",", **columns):
    return TABLE.assign(**columns).to_csv(index=False, sep=separator)


def saved(writer, **options):
    getattr(TABLE, writer)(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": spelt("\t"),
    "spaces": spelt(" ", spend=TABLE["spend"].astype(object).fillna("NA")),
    "semicolons and decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "announced separator": "sep=|\n" + spelt("|"),
    "thousands and currency": spelt(spend=["$1,234.50", "$0.25", "N/A", "($3.00)", "$1,000,000", "$12"]),
    "European thousands": spelt(";", spend=["1.234,50 €", "0,25 €", "#N/A", "-3 €", "1 000 000", "12"]),
    "title rows": "Spring test, exported today\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n9,", "\n\n,,,,,\n  \n9,") + "\n\n",
    "joined exports": CLEAN.replace("\n9,", "\n" + CLEAN.split("\n")[0] + "\n9,"),
    "row names": TABLE.to_csv(index_label=False),
    "unnamed index": TABLE.to_csv(),
    "trailing commas": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "untidy headers": CLEAN.replace("id,variant,region", " ID , Variant,REGION "),
    "untidy arms": spelt(variant=["None", "New ", " none", "New", "None", "NEW"]),
    "space after commas": CLEAN.replace(",", ", ").replace("a,  b", "a, b"),
    "truth in words": spelt(bought=["TRUE", "no", "yes", "1", "False", "N"]),
    "day first": spelt(day=pd.to_datetime(TABLE["day"]).dt.strftime("%d/%m/%Y")),
    "month names": spelt(day=pd.to_datetime(TABLE["day"]).dt.strftime("%b %d, %Y")),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip from a Mac": zipped({"units.csv": CLEAN, "__MACOSX/._units.csv": "junk"}),
    "Parquet": saved("to_parquet"),
    "Excel with a title": saved("to_excel", index=False, startrow=2),
    "JSON Lines": saved("to_json", orient="records", lines=True),
    "Stata": saved("to_stata", write_index=False, version=118),
}


def test_the_clean_table_keeps_its_ids_and_its_labels(tmp_path):
    units = load(tmp_path / "units.csv", CLEAN)
    table = units.table.sort_index()
    assert list(table["id"]) == list(TABLE["id"])
    assert list(table["region"]) == list(TABLE["region"])
    assert (units.control, units.arms) == ("None", ("New",))
    np.testing.assert_array_equal(table["spend"], TABLE["spend"])
    assert list(table["day"]) == list(pd.to_datetime(TABLE["day"]))


@pytest.mark.parametrize("form", FORMS)
def test_loads_as_the_clean_table(form, tmp_path):
    clean, other = load(tmp_path / "clean.csv", CLEAN), load(tmp_path / "other.dat", FORMS[form])
    pd.testing.assert_frame_equal(other.table.reset_index(drop=True), clean.table.reset_index(drop=True))
    assert other.data_hash == clean.data_hash


def test_a_partitioned_parquet_folder(tmp_path):
    TABLE.to_parquet(tmp_path / "units", partition_cols=["id"])
    assert sorted(load(tmp_path / "units").table["id"]) == sorted(TABLE["id"])


@pytest.mark.parametrize(
    ("content", "source"),
    [
        (spelt(spend=TABLE["spend"].fillna(-999)), {"missing": [-999]}),
        (CLEAN.encode("mac-roman"), {"encoding": "mac-roman"}),
    ],
)
def test_declared_spellings(content, source, tmp_path):
    assert load(tmp_path / "a.csv", content, **source).data_hash == load(tmp_path / "b.csv", CLEAN).data_hash


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (spelt(spend=[1, 2, "oops", 4, 5, 6]), r"'spend' holds 'oops' in row 4, which is not a number"),
        (spelt(spend=[1, 2, "no", 4, 5, 6]), r"'spend' holds 'no' in row 4"),
        ("Title\n\n" + spelt(region=[1, 2, 3, "four", 5, 6]), r"'region' holds 'four' in row 7"),
        (spelt(";", spend=["1.234", "2.345", "1", "2", "3", "4"]), "thousands or decimals"),
        (spelt(spend=["1,5", "2.5", "3.5", "4", "5", "6"]), "other decimal mark"),
        (spelt(day=["01/02/2026"] * 6), "day or the month"),
        (spelt(id=["1.23457E+18", "2", "3", "4", "5", "6"]), "rounded this id"),
        (CLEAN.replace("Süd", "S,d"), "Row 3 has 7 fields"),
        (CLEAN[:-12], "Row 7 has 4 fields"),
        (CLEAN.replace(",0.25", ',"0.25'), "Row 3 has a stray or unclosed quotation mark"),
        (CLEAN.replace("spend", "spent"), "no column 'spend'. Did you mean 'spent'"),
        (CLEAN.replace("day", "spend", 1).replace("bought", "day"), "2 columns are called 'spend'"),
        (CLEAN.split("\n")[0], "no rows"),
        ("", "empty"),
        (CLEAN.encode().replace(b"a, b", b"\xe9"), "Line 6 is not valid utf-8"),
        (gzip.compress(CLEAN.encode())[:60], "cannot be unpacked"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "holds 2 files"),
        (FORMS["Parquet"][:200], "cannot be read as Parquet"),
        (b'{"id": 1}\n{"id": \n', "Row 2 is not valid JSON"),
        (bytes(range(256)), "not a table in a known format"),
        (",".join(f"c{j}" for j in range(10_001)) + "\n1", "limit is 10,000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_faults_name_the_file_and_the_cause(content, message, tmp_path):
    with pytest.raises(mlfrt.InputError, match=rf"units\.csv: .*{message}"):
        load(tmp_path / "units.csv", content)


@pytest.mark.parametrize(
    "content",
    [
        "source,target\n007,08\n9,7\n",
        "Ties\n\nSource;Target\r\n007; 08\r\n9;7\r\n".encode("utf-16"),
        "source target\n007 08\n9  7\n",
    ],
)
def test_edge_lists_get_the_same_care(content, tmp_path):
    (tmp_path / "units.csv").write_text(CLEAN)
    (tmp_path / "edges.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    settings = {"id": "x", "data": str(tmp_path / "units.csv"), "unit": "id", "outcomes": ["spend"]}
    settings |= {"treatment": {"column": "variant", "control": "None"}, "network": str(tmp_path / "edges.txt")}
    units = load_units(load_experiment(settings))
    counts = from_edges(units.edges, units.table["id"], directed=False).counts
    assert (counts["ties"], counts["outside"]) == (1, 1)  # 7 is not 007
