"""On a large table, validation runs beside the health checks."""

import numpy as np
import pytest

import mlfrt
from mlfrt.reviews import vetting
from tests.experiments import assert_same_numbers, units, write_experiment


@pytest.fixture
def overlapping(monkeypatch):
    monkeypatch.setattr(vetting, "ROWS_TO_OVERLAP", range(1_000))


def test_it_changes_no_result(tmp_path, request):
    in_turn = mlfrt.review(path := write_experiment(tmp_path))
    request.getfixturevalue("overlapping")
    at_once = mlfrt.review(path)
    assert_same_numbers(at_once, in_turn)
    assert at_once.validation.equals(in_turn.validation)


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"id": 7}, {}, "repeat an earlier id"),
        ({"spend": np.inf}, {}, "is not finite"),
        ({"id": 7}, {"design": {"cluster": "region"}}, "repeat an earlier id"),  # the design is wrong too
    ],
)
def test_bad_data_is_refused_for_validations_reason_and_nothing_is_stored(
    overlapping, changes, settings, message, tmp_path
):
    table = units()
    for column, value in changes.items():
        table.loc[:3, column] = value
    with pytest.raises(mlfrt.InputError, match=message):
        mlfrt.review(write_experiment(tmp_path, table=table, **settings), store=tmp_path / "store")
    assert mlfrt.Store(tmp_path / "store").table("runs").empty
