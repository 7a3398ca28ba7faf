"""Writes the simulated example tables. Run `python -m mlfrt.data.generate`."""

from pathlib import Path

import numpy as np
import pandas as pd
from mlfrt.data.simulated_pop_up import pop_up
from mlfrt.data.simulated_shop import shop

from mlfrt import simulate


def checkout(seed: int = 1, n: int = 6_000) -> pd.DataFrame:
    """Two redesigns against a control. The one-page checkout helps on phones; the other does nothing."""
    rng = np.random.default_rng(seed)
    device = rng.choice(["phone", "desktop", "tablet"], n, p=[0.5, 0.4, 0.1])
    orders, variant = rng.poisson(2, n), rng.choice(["control", "one_page", "express"], n)
    converted = rng.random(n) < 0.1 + 0.03 * orders + 0.2 * ((variant == "one_page") & (device == "phone"))
    columns = {"variant": variant, "device": device, "past_orders": orders, "age": rng.integers(18, 75, n)}
    revenue = converted * rng.lognormal(3.5, 0.5, n)
    return pd.DataFrame(
        {"user_id": np.arange(1, n + 1), **columns, "converted": converted.astype(int), "revenue": revenue}
    )


def examples() -> dict[str, pd.DataFrame]:
    units, edges = simulate.network_spillover(1.5, seed=1)
    return {
        "checkout": checkout().round(2),
        "hidden_effect": simulate.checkerboard(0.6, p=5, seed=1).round(3),
        "network_units": units.round(3),
        "network_edges": edges,
        **{f"shop/{name}": table for name, table in shop().items()},
        **{f"replay/{name}": table for name, table in pop_up().items()},
    }


if __name__ == "__main__":
    for name, table in examples().items():
        table.to_csv(Path(__file__).parent / f"{name}.csv", index=False)
