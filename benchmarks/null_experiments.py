"""Simulated experiments in which a null holds, for every design and kind of outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import mlfrt

COVARIATES = ["x1", "x2", "region"]


@dataclass(frozen=True)
class Setup:
    design: str
    outcome: str = "normal"
    treated: float = 0.5
    sorted_by_arm: bool = False

    @property
    def size(self) -> int:
        return 2_000 if self.outcome in ("rare 0/1", "zero-inflated") else 400

    def __str__(self) -> str:
        return f"{self.design}, {self.outcome}, {self.treated:.0%} treated" + (", sorted" if self.sorted_by_arm else "")


def _quota(rng: np.random.Generator, groups: np.ndarray, share: float) -> np.ndarray:
    ranks = pd.Series(rng.random(len(groups))).groupby(groups).rank().to_numpy()
    return ranks <= np.maximum(np.floor(np.bincount(groups) * share + 0.5), 1)[groups]


@dataclass(frozen=True)
class _Rerandomized:
    """A user's own design: complete randomization, repeated until x1 is balanced."""

    x1: np.ndarray
    treated: int

    def __call__(self, rng: np.random.Generator) -> np.ndarray:
        while True:
            z = rng.permutation(len(self.x1)) < self.treated
            if abs(self.x1[z].mean() - self.x1[~z].mean()) < 0.1:
                return z


def _assign(rng: np.random.Generator, data: pd.DataFrame, setup: Setup) -> tuple[np.ndarray, Any]:
    share, cluster = setup.treated, data["cluster"].to_numpy()
    clusters = np.arange(cluster.max() + 1)
    match setup.design:
        case "Bernoulli":
            return rng.random(len(data)) < share, mlfrt.Bernoulli(share)
        case "Bernoulli by unit":
            return rng.random(len(data)) < data["chance"].to_numpy(), mlfrt.Bernoulli("chance")
        case "clustered Bernoulli":
            return (rng.random(len(clusters)) < share)[cluster], mlfrt.Bernoulli(share, "cluster")
        case "complete":
            return _quota(rng, np.zeros(len(data), int), share), mlfrt.Complete()
        case "blocked" | "paired":
            column = "block" if setup.design == "blocked" else "pair"
            return _quota(rng, data[column].to_numpy(), share), mlfrt.Complete(column)
        case "clustered":
            return _quota(rng, 0 * clusters, share)[cluster], mlfrt.Complete(cluster="cluster")
        case "blocked and clustered":
            return _quota(rng, clusters % 4, share)[cluster], mlfrt.Complete("block", "cluster")
        case "two-stage":
            data["saturation"] = share * np.where(_quota(rng, 0 * clusters, 0.5), 1.6, 0.4)[cluster]
            chosen = rng.random(len(data)) < data["saturation"].to_numpy()
            return chosen, mlfrt.TwoStage("cluster", "saturation", within="bernoulli")
    sampler = _Rerandomized(data["x1"].to_numpy(), round(share * len(data)))
    return sampler(rng), sampler


def simulate(setup: Setup, seed: int, *, effect: bool) -> tuple[pd.DataFrame, Any, float]:
    """
    The data, its design and the true average effect. With `effect`, every unit gains 2 (or, where the
    outcome is mostly zeros, 15 points of chance that it is not); nothing spills over.
    """
    rng, n = np.random.default_rng(seed), setup.size
    cluster = np.sort(np.append(np.arange(40), rng.choice(40, n - 40, p=rng.dirichlet(np.full(40, 3)))))
    data = pd.DataFrame({"id": np.arange(n), "cluster": cluster, "block": cluster % 4, "pair": np.arange(n) // 2})
    data["x1"], data["x2"] = rng.normal(size=n), rng.exponential(size=n)
    data["region"] = pd.Categorical(rng.choice(list("abcd"), n, p=[0.5, 0.3, 0.15, 0.05]))
    data["chance"] = setup.treated * (0.4 + 1.2 * expit(2 * data["x1"]))
    z, design = _assign(rng, data, setup)
    signal = data["x1"] + np.sin(2 * data["x2"]) + 0.3 * data["block"] + rng.normal(0, 0.5, 40)[cluster]
    if setup.outcome in ("normal", "heavy-tailed"):
        noise = rng.normal(size=n) if setup.outcome == "normal" else rng.standard_t(2.1, n)
        data["y"], truth = signal + noise + 2 * effect * z, 2.0 * effect
    else:
        happened = rng.random(n) < 0.1 * expit(signal - 0.85) + 0.15 * effect * z
        amounts = 1 if setup.outcome == "rare 0/1" else rng.lognormal(-0.5, 1, n)
        data["y"], truth = (happened * amounts).astype(float), 0.15 * effect
    data["z"] = z.astype(int)
    if setup.sorted_by_arm and not callable(design):
        data = data.sort_values("z", kind="stable", ignore_index=True)
    return data, design, truth
