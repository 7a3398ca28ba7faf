"""
The data-generating processes of Guo, Lee and Toulis, and a few more. All data here is simulated.

Each function returns a frame with the outcome `y`, the 0/1 treatment `z` and covariates `x1`, `x2`, ...
Treatment is a fair coin for each unit unless the docstring says otherwise.
"""

from typing import Literal

import numpy as np
import pandas as pd

from mlfrt.errors import InputError, suggest


def _correlated_normals(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    # A Wishart matrix with p + 1 degrees of freedom, scaled, is uniform over correlation matrices.
    root = rng.normal(size=(p, p + 1))
    return rng.normal(size=(n, p + 1)) @ (root / np.linalg.norm(root, axis=1, keepdims=True)).T


def _frame(x: np.ndarray, z: np.ndarray, y: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"y": y, "z": z} | {f"x{j + 1}": x[:, j] for j in range(x.shape[1])})


def _toss(
    rng: np.random.Generator, x: np.ndarray, baseline: np.ndarray, effect: np.ndarray | float, noise: float
) -> pd.DataFrame:
    z = rng.integers(2, size=len(x))
    return _frame(x, z, baseline + z * effect + noise * rng.normal(size=len(x)))


def _steps(x: np.ndarray) -> np.ndarray:
    return 2.0 * (x[:, 0] < 0.5) - 3.0 * (x[:, 1] > -0.5)


def _choose(name: str, value: str, known: tuple[str, ...]) -> None:
    if value not in known:
        raise InputError(f"There is no {name} called {value!r}. {suggest(value, known)}")


def reciprocal_effect(tau: float, *, n: int = 100, seed: int = 0) -> pd.DataFrame:
    """
    The study of function classes.

    Args:
        tau: The effect is tau (1 + 2 / x1), with 2 / x1 kept within 10.
        n: The number of units.
        seed: Of everything that is random.

    >>> import mlfrt
    >>> list(mlfrt.simulate.reciprocal_effect(0.05))
    ['y', 'z', 'x1', 'x2']
    """
    rng = np.random.default_rng(seed)
    x = _correlated_normals(rng, n, 2)
    return _toss(rng, x, 0.1 * x @ rng.uniform(1, 5, 2), tau * (1 + np.clip(2 / x[:, 0], -10, 10)), 0.1)


def constant_effect(
    tau: float, *, baseline: Literal["linear", "step", "cosine"] = "linear", n: int = 200, seed: int = 0
) -> pd.DataFrame:
    """
    The study of constant effects.

    Args:
        tau: The effect.
        baseline: The outcome without it. The step has two covariates, where the paper prints one.
        n: The number of units.
        seed: Of everything that is random.

    >>> import mlfrt
    >>> mlfrt.simulate.constant_effect(0.1, baseline="step").shape
    (200, 4)
    """
    _choose("baseline", baseline, ("linear", "step", "cosine"))
    rng = np.random.default_rng(seed)
    if baseline == "linear":
        x = _correlated_normals(rng, n, 5)
        return _toss(rng, x, 0.5 * x @ rng.uniform(1, 30, 5), tau, 2.0)
    x = rng.normal(0, 2, (n, 2 if baseline == "step" else 1))
    return _toss(rng, x, _steps(x) if baseline == "step" else 2 * np.cos(x[:, 0]), tau, 0.1)


def heterogeneous_effect(
    tau: float, *, shape: Literal["linear", "nonlinear"] = "linear", n: int = 100, seed: int = 0
) -> pd.DataFrame:
    """
    The study of heterogeneity.

    Args:
        tau: The scale of the effect.
        shape: Set-up (A) is linear, and (B) nonlinear.
        n: The number of units.
        seed: Of everything that is random.

    >>> import mlfrt
    >>> mlfrt.simulate.heterogeneous_effect(0.5, shape="nonlinear").shape
    (100, 7)
    """
    _choose("shape", shape, ("linear", "nonlinear"))
    rng = np.random.default_rng(seed)
    x = _correlated_normals(rng, n, 5)
    if shape == "linear":
        return _toss(rng, x, -0.05 * x @ rng.uniform(1, 30, 5), 0.5 * tau * x @ rng.uniform(1, 30, 5), 1.0)
    return _toss(rng, x, _steps(x) / 2, tau * _steps(x), 1.0)


def clustered_spillover(
    tau: float,
    *,
    shape: Literal["constant", "nonlinear"] = "constant",
    n: int = 300,
    n_clusters: int = 20,
    seed: int = 0,
) -> pd.DataFrame:
    """
    The study of spillover. Half of the clusters have one treated unit, so the design is TwoStage("cluster").

    Args:
        tau: The scale of the spillover.
        shape: Set-up (A) is constant, and (B) nonlinear. In (B) the treated units' noise has mean 0.
        n: The number of units.
        n_clusters: The number of clusters.
        seed: Of everything that is random.

    >>> import mlfrt
    >>> int(mlfrt.simulate.clustered_spillover(0.3)["z"].sum())
    10
    """
    _choose("shape", shape, ("constant", "nonlinear"))
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2))
    cluster = rng.permutation(np.append(np.arange(n_clusters), rng.integers(n_clusters, size=n - n_clusters)))
    chosen, z = rng.permutation(n_clusters)[: n_clusters // 2], np.zeros(n, int)
    z[[rng.choice(np.flatnonzero(cluster == number)) for number in chosen]] = 1
    exposed = np.isin(cluster, chosen) * (1 - z)
    shared = rng.normal(0, 0.1, n_clusters)[cluster] + z * rng.normal(0, 0.1, n_clusters)[cluster]
    if shape == "constant":
        spillover, scale = np.full(n, tau), np.full(n, 0.5)
    else:
        spillover, scale = -0.5 * tau * _steps(x), np.abs(np.where(z, 0.5 * x[:, 1], x[:, 0] / 3))
    y = 2 + 1.5 * z + exposed * spillover + shared + scale * rng.normal(size=n)
    return _frame(x, z, y).assign(cluster=cluster)


def pocket(effect: float = 0.7, *, n: int = 2_000, p: int = 10, seed: int = 0) -> pd.DataFrame:
    """
    An effect in one corner, on the baseline x3 + sin(2 x4).

    Args:
        effect: Where x1 and x2 both exceed 0.5. Elsewhere there is none.
        n: The number of units.
        p: The number of covariates, at least 4.
        seed: Of everything that is random.

    >>> import mlfrt
    >>> mlfrt.simulate.pocket(p=4).shape
    (2000, 6)
    """
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    return _toss(rng, x, x[:, 2] + np.sin(2 * x[:, 3]), effect * (x[:, :2] > 0.5).all(axis=1), 1.0)


def checkerboard(effect: float = 0.3, *, n: int = 2_000, p: int = 10, seed: int = 0) -> pd.DataFrame:
    """
    An effect that averages zero, and of which the outcome without the arm shows no trace.

    Args:
        effect: Its size. Its sign is that of x1 x2.
        n: The number of units.
        p: The number of covariates, at least 4.
        seed: Of everything that is random.

    >>> import mlfrt
    >>> mlfrt.simulate.checkerboard(p=4).shape
    (2000, 6)
    """
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    effects = effect * np.sign(x[:, 0] * x[:, 1])
    return _toss(rng, x, x[:, 2] + np.sin(2 * x[:, 3]) - effects / 2, effects, 1.0)


def network_spillover(
    spillover: float, *, direct: float = 1.0, n: int = 1_000, n_ties: int = 3_000, p: int = 2, seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """
    Units with an `id`, and random undirected ties between them.

    Args:
        spillover: What a unit gains if all its neighbours are treated.
        direct: What it gains if it is treated itself.
        n: The number of units.
        n_ties: The number of ties.
        p: The number of covariates.
        seed: Of everything that is random.

    >>> import mlfrt
    >>> list(mlfrt.simulate.network_spillover(1.5)[1])
    ['source', 'target']
    """
    rng = np.random.default_rng(seed)
    x, z, ends = rng.normal(size=(n, p)), rng.integers(2, size=n), rng.integers(n, size=(2, n_ties))
    listeners, speakers = ends.ravel(), ends[::-1].ravel()
    share = np.bincount(listeners, z[speakers], n) / np.maximum(np.bincount(listeners, minlength=n), 1)
    y = x[:, 0] + direct * z + spillover * share + rng.normal(size=n)
    return _frame(x, z, y).assign(id=np.arange(n)), pd.DataFrame({"source": ends[0], "target": ends[1]})
