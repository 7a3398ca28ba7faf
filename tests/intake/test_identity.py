"""When two tables are the same data."""

import numpy as np
import pandas as pd
import pytest

import mlfrt
from tests.experiments import assert_same_numbers, units, write_experiment
from tests.intake.loaded import loaded

TABLE = units().rename(columns={"variant": "z", "spend": "y"})
KEYS = {"treatment": {"column": "z", "control": "A"}, "covariates": ["age", "region"]}
SHUFFLED = TABLE.sample(frac=1, random_state=0)


@pytest.mark.parametrize("unit", ["id", None])
def test_the_order_is_no_change_and_any_value_is(check, unit):
    first, second = (check(table, unit=unit, **KEYS).units for table in (TABLE, SHUFFLED))
    assert first.data_hash == second.data_hash
    assert (first.order_hash == second.order_hash) == (unit is not None)
    changed = [TABLE.assign(**{name: np.roll(TABLE[name], 1)}) for name in ("z", "y", "age", "region")]
    changed += [TABLE[1:], TABLE.rename(columns={"age": "y", "y": "age"})]
    assert len({check(table, unit=unit, **KEYS).units.data_hash for table in (TABLE, *changed)}) == 7


def test_a_shuffled_table_gives_the_same_numbers(tmp_path):
    table = units().assign(id=lambda t: "u" + t["id"].astype(str))
    table = pd.concat([table.assign(spend=table["spend"] * share) for share in (0.1, 0.3, 0.7, 1e3)])
    first, second = (
        mlfrt.review(write_experiment(tmp_path / name, table=rows, duplicates="aggregate"))
        for name, rows in (("a", table), ("b", table.sample(frac=1, random_state=1)))
    )
    assert_same_numbers(first, second)
    assert first.run["fingerprint"] == second.run["fingerprint"]


def test_a_matrix_follows_its_units(check, tmp_path):
    matrix = pd.DataFrame(np.random.default_rng(0).integers(2, size=(200, 120))).add_prefix("a")
    matrix["a0"] = (TABLE["z"] == "B") * 1

    def load(table, rows):
        rows.to_csv(tmp_path / "matrix.csv", index=False)
        design = {"kind": "matrix", "assignments": str(tmp_path / "matrix.csv")}
        return check(table, unit="id", design=design, **KEYS).units

    first, second = load(TABLE, matrix), load(SHUFFLED, matrix.loc[SHUFFLED.index])
    np.testing.assert_array_equal(second.assignments, matrix.T)
    assert first.data_hash == second.data_hash != load(SHUFFLED, matrix).data_hash


def test_messages_keep_the_files_row_numbers(check, tmp_path):
    with pytest.raises(mlfrt.InputError, match=r"row 3 \(inf\), row 8 \(inf\)"):
        check(SHUFFLED.assign(y=np.where(np.isin(np.arange(200), [2, 7]), np.inf, 1)), unit="id", **KEYS)
    (folder := tmp_path / "parts").mkdir()
    TABLE[:100].to_csv(folder / "a.csv", index=False)
    TABLE[100:].assign(y=["oops", *range(99)]).to_csv(folder / "b.csv", index=False)
    with pytest.raises(mlfrt.InputError, match=r"'oops' in row 103.* Row 103 is row 2 of b\.csv"):
        loaded(folder, **KEYS)


def test_categories_that_differ_in_case_or_form_are_one(check):
    spelt = ["Süd", "Süd", "Su\N{COMBINING DIAERESIS}d", "SÜD", "EU", "EU", "eu", "NA"]
    found = check(TABLE.assign(region=spelt * 25), **KEYS).units
    assert found.table["region"].value_counts().to_dict() == {"Süd": 100, "EU": 75, "NA": 25}
    assert [note.count for note in found.notes if note.topic == "categories"] == [3]


def test_ids_that_differ_in_case_stay_apart(check):
    table = TABLE.assign(home=np.where(TABLE["z"] == "A", "ab", "aB") + (TABLE["age"] % 5).astype(str))
    found = check(table, design={"cluster": "home"}, **KEYS | {"covariates": ["home"]})
    assert found.units.table["home"].nunique() == 10


# Each hash is what release 0.2.0 gave.
FORMAT_1 = {
    "c5d83591ca60": {"unit": "id", "duplicates": "aggregate", "outcomes": [{"name": "y", "cap": 0.9}]},
    "3385add705b7": {
        "unit": "id",
        "duplicates": "drop",
        "filters": [{"column": "age", "min": 25}],
        "design": {"block": "age"},
    },
    "f428440f0b51": {"categorical": ["age"]},
}


def untidy(path):
    row = np.arange(120)
    table = {"id": row * 37 % 100, "z": np.array(["A", "B", "b", "", "A", "A", "B"])[row % 7], "y": row**2 % 17 / 4}
    pd.DataFrame(table | {"age": 20 + row % 9, "region": np.array(["EU", "eu", "NA"])[row % 3]}).to_csv(path)
    return path


@pytest.mark.parametrize("released", FORMAT_1)
def test_the_hash_of_format_1_can_be_had(released, tmp_path):
    assert loaded(untidy(tmp_path / "a.csv"), **KEYS | FORMAT_1[released]).units.format_1_hash().startswith(released)
