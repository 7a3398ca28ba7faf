"""The work that the speed study times, each in a process of its own: python -m benchmarks.workloads NAME FOLDER."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import mlfrt

COVARIATES = [f"x{j}" for j in range(1, 11)]
_ROWS_IN_A_FILE = 1_000_000


def write_table(folder: Path, rows: int, n_outcomes: int, n_arms: int = 2) -> Path:
    """Simulated units and their experiment file. y0 has the pocket's effect, and the other outcomes have none."""
    (folder / "units").mkdir(parents=True)
    for start in range(0, rows, _ROWS_IN_A_FILE):
        rng, size = np.random.default_rng(start), min(_ROWS_IN_A_FILE, rows - start)
        x, arms = rng.standard_normal((10, size), np.float32), rng.integers(n_arms, size=size)
        outcomes = [
            x[(k + 2) % 10] + np.sin(2 * x[(k + 3) % 10]) + rng.standard_normal(size, np.float32)
            for k in range(n_outcomes)
        ]
        outcomes[0] += np.float32(0.7) * ((arms == 1) & (x[0] > 0.5) & (x[1] > 0.5))
        columns = {"id": start + np.arange(size), "z": arms, **dict(zip(COVARIATES, x, strict=True))}
        table = pd.DataFrame(columns | {f"y{k}": outcome for k, outcome in enumerate(outcomes)})
        table.to_parquet(folder / "units" / f"{start:010d}.parquet", use_dictionary=False)
    keys = {
        "data": "units",
        "unit": "id",
        "treatment": {"column": "z", "control": "0"},
        "outcomes": [f"y{k}" for k in range(n_outcomes)],
        "covariates": COVARIATES,
        "design": "bernoulli",
    }
    (path := folder / "speed.yaml").write_text(json.dumps(keys))
    return path


def cross_validation(data: pd.DataFrame) -> None:
    from lightgbm import LGBMRegressor
    from sklearn.model_selection import KFold, cross_val_score

    folds = KFold(5, shuffle=True, random_state=0)
    learner = LGBMRegressor(n_jobs=1, verbose=-1)
    cross_val_score(learner, data[COVARIATES].to_numpy(), data["y0"], cv=folds, scoring="neg_mean_squared_error")


def global_test(data: pd.DataFrame) -> None:
    mlfrt.global_test(data, outcome="y0", treatment="z", covariates=COVARIATES, n_draws=999)


def tea_tasting_cuped(data: pd.DataFrame) -> None:
    """Each outcome with its best single covariate. It needs mlfrt's [benchmarks] extra."""
    import tea_tasting

    names = list(data.filter(regex="^y"))
    metrics = {name: tea_tasting.Mean(name, COVARIATES[(k + 2) % 10]) for k, name in enumerate(names)}
    positive = data.assign(**{name: data[name] + 10 for name in names})  # its lift overflows on a mean near zero
    tea_tasting.Experiment(metrics, variant="z").analyze(positive)


WORK: dict[str, Callable[[pd.DataFrame], None]] = {
    "C": cross_validation,
    "global": global_test,
    "tea-tasting": tea_tasting_cuped,
}

if __name__ == "__main__":
    name, units = sys.argv[1], Path(sys.argv[2], "units")
    started = time.process_time()
    table = pd.read_parquet(units)
    if name != "read":
        WORK[name](table.head(60_000 if name == "global" else 500))  # loads libraries and kernels
        started = time.process_time()
        WORK[name](table)
    print(json.dumps({"cpu": time.process_time() - started}))
