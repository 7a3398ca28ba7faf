import pandas as pd
import pytest

from tests.intake.loaded import loaded


@pytest.fixture
def check(tmp_path):
    """Saves columns as Parquet, then loads and validates them. The arm is `z` and the outcome `y`."""

    def run(columns, missing=(), **keys):
        pd.DataFrame(columns).to_parquet(path := tmp_path / "units.parquet", index=False)
        return loaded(path, **{"data": {"path": str(path), "missing": list(missing)}} | keys)

    return run
