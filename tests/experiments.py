"""Small simulated experiments on disk."""

import numpy as np
import pandas as pd
import yaml

HILLSTROM_COVARIATES = ["recency", "history_segment", "history", "mens", "womens", "zip_code", "newbie", "channel"]


def units(n=200, effect=1.0, seed=0):
    rng = np.random.default_rng(seed)
    arm, age = rng.permutation(n) % 2, rng.integers(18, 70, n)
    return pd.DataFrame(
        {
            "id": np.arange(1, n + 1) * 7,
            "variant": np.where(arm, "B", "A"),
            "age": age,
            "region": rng.choice(["NA", "EU", "Süd"], n),
            "spend": (age / 10 + effect * arm + rng.normal(size=n)).round(3),
        }
    )


def write_experiment(folder, name="shop", table=None, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    (units() if table is None else table).to_csv(folder / f"{name}.csv", index=False)
    defaults = {
        "id": name,
        "data": f"{name}.csv",
        "unit": "id",
        "treatment": {"column": "variant", "control": "A"},
        "outcomes": ["spend"],
        "covariates": ["age", "region"],
        "draws": 199,
    }
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump({key: value for key, value in (defaults | settings).items() if value is not None}))
    return path


def numbers(review):
    """Every table that must not depend on how or where the review ran."""
    tables = ("results", "effects", "null_distributions", "curves", "subgroups")
    return {name: getattr(review, name).drop(columns=["experiment_id", "review_id"]) for name in tables}


def assert_same_numbers(first, second):
    assert len(first.results) > 0
    for name, table in numbers(first).items():
        pd.testing.assert_frame_equal(table, numbers(second)[name], check_exact=True)
