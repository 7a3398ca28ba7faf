"""Level: how often each test rejects a true null. The truth study judges whole reviews."""

import os
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mlfrt
from benchmarks.harness import ALPHA, Cell
from benchmarks.null_experiments import COVARIATES, Setup, simulate
from mlfrt.simulate import clustered_spillover

REPLICATIONS = 500
REAL_DATA = Path(os.environ.get("MLFRT_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))

SETUPS = [
    Setup("Bernoulli", "rare 0/1", 0.1),
    Setup("Bernoulli by unit", "normal"),
    Setup("complete", "heavy-tailed", 0.1, sorted_by_arm=True),
    Setup("blocked", "zero-inflated", sorted_by_arm=True),
    Setup("paired", "heavy-tailed"),
    Setup("clustered", "normal", sorted_by_arm=True),
    Setup("clustered Bernoulli", "normal"),
    Setup("blocked and clustered", "heavy-tailed"),
    Setup("two-stage", "normal"),
    Setup("own sampler", "normal"),
]
# A constant lift on such outcomes is not the sharp null, so only simulation can vouch for these.
LUMPY = [Setup("complete", "rare 0/1"), Setup("complete", "zero-inflated", 0.1)]


def _rejects(test: str, setup: Setup, seed: int, **extra: Any) -> bool | None:
    data, design, _ = simulate(setup, seed, effect=test in ("heterogeneity", "spillover"))
    # 119 draws make 5% attainable exactly. Gamma would take a whole step of that, so heterogeneity gets more.
    settings = {
        "treatment": "z",
        "covariates": COVARIATES,
        "design": design,
        "n_draws": 119,
        "seed": seed,
        "workers": 1,
    }
    if test != "balance":
        settings["outcome"] = "y"
    if test == "heterogeneity":
        settings["n_draws"] = 127
    if test == "spillover":
        ends = np.random.default_rng([seed, 1]).integers(len(data), size=(2, 2 * len(data)))
        settings |= {"unit": "id", "edges": pd.DataFrame({"source": ends[0], "target": ends[1]})}
    return getattr(mlfrt, f"{test}_test")(data, **settings | extra).pvalue <= ALPHA


def _cluster_mates_reject(seed: int) -> bool | None:
    data = clustered_spillover(0, shape="nonlinear", seed=seed)
    settings: dict[str, Any] = {"design": mlfrt.TwoStage("cluster"), "n_draws": 119, "seed": seed, "workers": 1}
    try:
        result = mlfrt.spillover_test(data, outcome="y", treatment="z", covariates=["x1", "x2"], **settings)
    except mlfrt.UntestableError:
        return None
    return result.pvalue <= ALPHA


def _shifted_zeros_reject(seed: int) -> bool:
    """The sharp null holds, and the share of zeros, which the test reads, depends on the assignment."""
    data, design, _ = simulate(Setup("Bernoulli", "zero-inflated"), seed, effect=False)
    settings: dict[str, Any] = {"design": design, "n_draws": 127, "seed": seed, "workers": 1}
    data["y"] += 0.1 * data["z"]
    return mlfrt.heterogeneity_test(data, outcome="y", treatment="z", covariates=COVARIATES, **settings).pvalue <= ALPHA


@cache
def _controls(name: str, column: str, control: str) -> pd.DataFrame:
    data = pd.read_csv(REAL_DATA / name)
    data = data[data[column] == control].drop(columns=column)
    return data.astype(dict.fromkeys(data.select_dtypes("str"), "category"))


def _split_rejects(source: tuple[str, str, str], outcome: str, covariates: list[str], seed: int) -> bool:
    data = _controls(*source)
    data = data.assign(z=np.random.default_rng(seed).integers(2, size=len(data)))
    settings: dict[str, Any] = {"design": mlfrt.Bernoulli(0.5), "n_draws": 59, "seed": seed, "workers": 1}
    return mlfrt.global_test(data, outcome=outcome, treatment="z", covariates=covariates, **settings).pvalue <= ALPHA


def _exact_interval_misses(setup: Setup, seed: int) -> bool:
    data, design, truth = simulate(setup, seed, effect=True)
    settings: dict[str, Any] = {"treatment": "z", "covariates": COVARIATES, "design": design, "workers": 1}
    lower, upper = mlfrt.constant_effect_interval(data, outcome="y", n_draws=199, seed=seed, **settings)
    return not lower <= truth <= upper


def cells() -> Iterator[Cell]:
    def cell(study: str, setup: object, run: Any, method: str = "fast") -> Cell:
        return Cell(study, str(setup), method, REPLICATIONS, run)

    for test in ("heterogeneity", "global", "balance", "spillover"):
        for setup in [*LUMPY, *SETUPS] if test == "heterogeneity" else SETUPS:
            if (test, setup.design) != ("spillover", "own sampler"):
                yield cell(test, setup, partial(_rejects, test, setup))
    yield cell("exact interval", SETUPS[2], partial(_exact_interval_misses, SETUPS[2]), "misses")
    plain = Setup("complete")
    yield cell(
        "global",
        plain,
        partial(_rejects, "global", plain, conditioning="balance_cell", n_draws=59),
        "fast, balance cell",
    )
    linear = mlfrt.Refit("interaction", stop_after=1)
    yield cell(
        "global", plain, partial(_rejects, "global", plain, statistic=linear, n_draws=19), "refitted, early stop"
    )
    refitted = partial(_rejects, "heterogeneity", SETUPS[0], statistic=linear, n_draws=19, grid=[0.15])
    yield cell("heterogeneity", SETUPS[0], refitted, "refitted, at the true lift")
    yield cell("heterogeneity", Setup("Bernoulli", "zero-inflated"), _shifted_zeros_reject, "fast, all gain 0.1")
    yield cell("spillover", "the paper's (B), tau = 0", _cluster_mates_reject, "fast, cluster mates")
    if REAL_DATA.is_dir():
        hillstrom, cats = ("hillstrom.csv", "segment", "No E-Mail"), ("cookie_cats.csv", "version", "gate_30")
        covariates = ["recency", "history_segment", "history", "mens", "womens", "zip_code", "newbie", "channel"]
        yield cell("A/A split", "Hillstrom controls, spend", partial(_split_rejects, hillstrom, "spend", covariates))
        for outcome in ("retention_7", "sum_gamerounds"):
            yield cell("A/A split", f"Cookie Cats controls, {outcome}", partial(_split_rejects, cats, outcome, []))
