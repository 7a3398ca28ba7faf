"""A simulated shop's logs, from three months before an experiment until a week after it."""

import numpy as np
import pandas as pd

_STARTS = pd.Timestamp("2026-03-01")
_DAYS_BEFORE, _DAYS_OPEN, _DAYS_AFTER = 90, 14, 7
_LIFT = 0.25  # in how often a customer orders


def _moments(days: np.ndarray) -> pd.DatetimeIndex:
    return (_STARTS + pd.to_timedelta(days, unit="D")).floor("min")


def shop(seed: int = 1, n: int = 3_000) -> dict[str, pd.DataFrame]:
    """Exposures, orders and customers. One customer in ten never meets the experiment."""
    rng = np.random.default_rng(seed)
    ids = 1 + np.arange(n)
    plan = rng.choice(["basic", "plus"], n, p=[0.75, 0.25])
    customers = pd.DataFrame({"id": ids, "country": rng.choice(["DE", "FR", "NL"], n), "plan": plan})

    entry = np.where(rng.random(n) < 0.9, rng.uniform(0, _DAYS_OPEN, n), np.inf)
    treated = rng.random(n) < 0.5
    exposed = np.flatnonzero(np.isfinite(entry))
    again = rng.choice(exposed, n // 2)
    seen = np.concatenate([exposed, again])
    days = np.concatenate([entry[exposed], rng.uniform(entry[again], _DAYS_OPEN)])
    variant = np.where(treated[seen], "free_delivery", "control")
    exposures = pd.DataFrame({"user_id": ids[seen], "exposed_at": _moments(days), "variant": variant})

    # Orders are drawn at the treated rate, and thinned wherever the customer was not treated at the time.
    daily_rate = rng.gamma(0.7, 0.09, n) * np.where(plan == "plus", 2, 1)
    last_day = _DAYS_OPEN + _DAYS_AFTER
    buyer = np.repeat(np.arange(n), rng.poisson(daily_rate * (1 + _LIFT) * (_DAYS_BEFORE + last_day)))
    day = rng.uniform(-_DAYS_BEFORE, last_day, len(buyer))
    placed = (treated[buyer] & (day >= entry[buyer])) | (rng.random(len(buyer)) < 1 / (1 + _LIFT))
    amount = rng.lognormal(3.3, 0.3, n)[buyer] * rng.lognormal(0, 0.35, len(buyer))
    orders = pd.DataFrame({"customer_id": ids[buyer], "ordered_at": _moments(day), "amount": amount.round(2)})[placed]
    return {
        "exposures": exposures.sort_values("exposed_at", kind="stable"),
        "orders": orders.sort_values("ordered_at", kind="stable"),
        "customers": customers,
    }
