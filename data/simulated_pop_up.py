"""The simulated logs of a harmful experiment."""

import numpy as np
import pandas as pd

_STARTS = pd.Timestamp("2026-04-01")
_DAYS_BEFORE, _DAYS_OPEN = 7, 14
_DAILY_LOSS, _MOST_LOSS = 0.15, 0.5  # of a reader's visits: the pop-up annoys more with each day


def _moments(days: np.ndarray) -> pd.Index:
    return (_STARTS + pd.to_timedelta(days, unit="D")).strftime("%Y-%m-%d %H:%M")


def pop_up(seed: int = 1, n: int = 600) -> dict[str, pd.DataFrame]:
    """Exposures and visits. Most readers meet the experiment in its first days."""
    rng = np.random.default_rng(seed)
    ids, treated = 1 + np.arange(n), rng.random(n) < 0.5
    entry = rng.exponential(1.5, n) % _DAYS_OPEN
    variant = np.where(treated, "pop_up", "control")
    exposures = pd.DataFrame({"user_id": ids, "exposed_at": _moments(entry), "variant": variant})

    reader = np.repeat(np.arange(n), rng.poisson(rng.gamma(2, 0.25, n) * (_DAYS_BEFORE + _DAYS_OPEN)))
    day = rng.uniform(-_DAYS_BEFORE, _DAYS_OPEN, len(reader))
    loss = treated[reader] * np.clip(_DAILY_LOSS * (day - entry[reader]), 0, _MOST_LOSS)
    pages = 1 + rng.poisson(rng.gamma(4, 0.5, n)[reader])
    visits = pd.DataFrame({"user_id": ids[reader], "at": _moments(day), "pages": pages})
    return {
        "exposures": exposures.sort_values("exposed_at", kind="stable"),
        "visits": visits[rng.random(len(reader)) >= loss].sort_values("at", kind="stable"),
    }
