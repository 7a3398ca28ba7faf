import json

import numpy as np
import pytest

import mlfrt
from mlfrt.intake.suites import great_expectations
from tests.intake.loaded import settings

TABLE = {"z": [0, 1] * 20, "y": np.arange(40.0), "country": ["de", "fr", "de", "xx"] * 10}


@pytest.fixture
def suite(tmp_path):
    """Saves a suite as Great Expectations itself does."""

    def save(*expectations):
        with great_expectations() as gx:
            gx.get_context(mode="ephemeral")
            built = [getattr(gx.expectations, kind)(**arguments) for kind, arguments in expectations]
            (tmp_path / "suite.json").write_text(json.dumps(gx.ExpectationSuite("mine", built).to_json_dict()))
        return str(tmp_path / "suite.json")

    return save


def test_each_expectation_is_a_health_check(check, suite, tmp_path):
    path = suite(
        ("ExpectColumnValuesToBeInSet", {"column": "z", "value_set": [0, 1]}),
        ("ExpectColumnValuesToBeInSet", {"column": "country", "value_set": ["de", "fr"]}),
        ("ExpectColumnValuesToBeInSet", {"column": "country", "value_set": ["de", "fr"], "mostly": 0.7}),
        ("ExpectColumnMaxToBeBetween", {"column": "y", "max_value": 38}),
        ("ExpectTableRowCountToBeBetween", {"min_value": 40}),
        ("ExpectColumnValuesToNotBeNull", {"column": "absent"}),
    )
    found = check(TABLE, expectations=path, outcomes=[{"name": "y", "cap": 0.9}])
    own = [check for check in found.checks if check.check == "expectations"]
    assert [check.status for check in own] == ["passed", "failed", "passed", "failed", "passed", "failed"]
    assert "fails in 10 rows, such as row 4, row 8, row 12" in own[1].message
    assert "the units have 39" in own[3].message
    assert "could not be checked" in own[5].message
    review = mlfrt.review(settings(tmp_path / "units.parquet", expectations=path, draws=19))
    assert list(review.validation["status"]).count("failed") == 3


def test_the_suite_and_its_columns_are_part_of_the_data(check, suite):
    def hashed(table, *countries):
        path = suite(("ExpectColumnValuesToBeInSet", {"column": "country", "value_set": list(countries)}))
        return check(table, expectations=path).units.data_hash

    assert hashed(TABLE, "de") == hashed(TABLE, "de")
    assert len({hashed(TABLE, "de"), hashed(TABLE, "fr"), hashed(TABLE | {"country": ["de"] * 40}, "de")}) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no such file"),
        ("[1", "not a Great Expectations suite"),
        ('{"expectations": []}', "no expectations"),
        ('{"expectations": [{"type": "expect_miracles", "kwargs": {}}]}', "expect_miracles, is not valid"),
        ('{"expectations": [{"type": "expect_column_to_exist", "kwargs": {}}]}', "is not valid"),
    ],
)
def test_a_suite_that_cannot_be_run_is_explained(check, tmp_path, text, message):
    if text is not None:
        (tmp_path / "suite.json").write_text(text)
    with pytest.raises(mlfrt.InputError, match=rf"suite\.json: .*{message}"):
        check(TABLE, expectations=str(tmp_path / "suite.json"))
