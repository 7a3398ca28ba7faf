import doctest
import json

import numpy as np
import pandas as pd

from mlfrt.logs import exporting
from tests.logs.literal import literal_units, random_logs, settings


def test_the_units_are_written_as_parquet_or_csv_and_replace_nothing(cli, tmp_path):
    exposures, orders, people = logs = random_logs(0)
    keys = settings(tmp_path, exposures.replace({"device": {"phone": "=1+1"}}), orders, people, as_of=None)
    (tmp_path / "logs.yaml").write_text(json.dumps(keys))
    expected = literal_units(*logs)
    for name in ("units.parquet", "units.csv"):
        status, said, warned = cli("units", "logs.yaml", "-o", name, "--as-of", "2026-03-31")
        assert (status, f"Wrote {len(expected)} units" in said, "two arms" in warned) == (0, True, True)
    parquet, csv = pd.read_parquet("units.parquet"), pd.read_csv("units.csv")
    assert (set(parquet["device"]), set(csv["device"])) == ({"=1+1", "desktop"}, {"'=1+1", "desktop"})
    quantiles = [np.quantile(values or np.nan, 0.9, method="inverted_cdf") for values in expected["slow_values"]]
    for table in (parquet, csv):
        np.testing.assert_allclose(table.sort_values("user")["revenue"], expected["revenue"])
        np.testing.assert_allclose(table.sort_values("user")["slow"], quantiles)
    status, _, error = cli("units", "logs.yaml", "-o", "orders.parquet")
    assert (status, "exists already" in error) == (2, True)


def test_the_docstring_runs():
    assert doctest.testmod(exporting) == (0, 3)
