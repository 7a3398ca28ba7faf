"""The units' table, one unit and one event at a time, and seeded logs that are awkward on purpose."""

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)
STARTS, CLOSES, AS_OF = (pd.Timestamp(f"2026-03-{day}", tz="UTC") for day in (20, 30, 31))  # clocks change on the 29th


def random_logs(seed, n=60):
    """Times are multiples of twelve hours, so that ties and the edges of windows are common."""
    rng = np.random.default_rng(seed)

    def times(size, first, last):
        return STARTS + pd.to_timedelta(12 * rng.integers(2 * first, 2 * last, size), unit="h")

    exposures = pd.DataFrame(
        {
            "user": rng.integers(0, n, 3 * n),
            "at": times(3 * n, -1, 12),
            "arm": rng.choice(["control", "new"], 3 * n),
            "device": rng.choice(["phone", "desktop"], 3 * n),
        }
    )
    size = 40 * n
    orders = pd.DataFrame(
        {
            "buyer": (rng.integers(0, n + 9, size) * rng.random(size)).astype(int),
            "placed": times(size, -35, 15),
            "amount": np.where(rng.random(size) < 0.1, np.nan, rng.normal(20, 15, size).round(2)),
            "kind": rng.choice(["sale", "refund", None], size),
            "product": rng.choice(["a", "b", "c", "d", None], size),
        }
    )
    people = pd.DataFrame({"person": rng.permutation(n + 9)[: n - 9], "age": rng.integers(18, 80, n - 9)})
    return exposures, orders, people


OUTCOMES = [
    {"name": "revenue", "events": "orders", "column": "amount", "aggregate": "sum", "window": "3d"},
    {"name": "count", "events": "orders", "aggregate": "count"},
    {"name": "products", "events": "orders", "column": "product", "aggregate": "count_distinct", "window": "2d"},
    {"name": "ordered", "events": "orders", "aggregate": "any", "window": "12h"},
    {"name": "typical", "events": "orders", "column": "amount", "aggregate": "mean", "window": "3d"},
    {"name": "largest", "events": "orders", "column": "amount", "aggregate": "max"},
    {"name": "refunds", "events": "orders", "aggregate": "count", "filters": [{"column": "kind", "in": ["Refund"]}]},
    {"name": "kept", "events": "orders", "column": "amount", "filters": [{"column": "kind", "not_in": ["refund"]}]},
    {"name": "large", "events": "orders", "filters": [{"column": "amount", "min": 25}], "window": "1d"},
    {"name": "slow", "events": "orders", "column": "amount", "quantile": 0.9, "window": "3d"},
]
_WINDOWS = {"revenue": 3, "products": 2, "ordered": 0.5, "typical": 3, "large": 1, "slow": 3}  # days
_FORMULAS = {
    "revenue": lambda rows: sum(_amounts(rows)),
    "count": len,
    "products": lambda rows: len({row.product for row in rows if pd.notna(row.product)}),
    "ordered": lambda rows: len(rows) > 0,
    "typical": lambda rows: np.mean(_amounts(rows) or np.nan),
    "largest": lambda rows: max(_amounts(rows), default=np.nan),
    "refunds": lambda rows: sum(row.kind == "refund" for row in rows),
    "kept": lambda rows: sum(_amounts(row for row in rows if row.kind != "refund")),
    "large": lambda rows: sum(row.amount >= 25 for row in rows),
}


def _amounts(rows):
    return [row.amount for row in rows if not np.isnan(row.amount)]


def literal_units(exposures, orders, people):
    first = {}
    for row in exposures.itertuples():
        if STARTS <= row.at < CLOSES and (row.user not in first or row.at < first[row.user].at):
            first[row.user] = row
    ages, events, units = dict(zip(people["person"], people["age"], strict=True)), list(orders.itertuples()), {}
    for user, entry in first.items():
        if entry.at + 3 * DAY > AS_OF:
            continue
        own = [row for row in events if row.buyer == user and row.placed < AS_OF]
        unit = units[user] = {"arm": entry.arm, "device": entry.device, "at": entry.at.tz_localize(None)}
        unit["age"] = ages.get(user, np.nan)
        for name, formula in (_FORMULAS | {"slow": _amounts}).items():
            end = entry.at + _WINDOWS[name] * DAY if name in _WINDOWS else CLOSES
            unit[name] = formula([row for row in own if entry.at <= row.placed < end])
        unit["slow_values"] = sorted(unit.pop("slow"))
        for days in (7, 28):
            past = [row for row in own if entry.at - days * DAY <= row.placed < entry.at]
            unit |= {f"{name}_{days}d_before": formula(past) for name, formula in _FORMULAS.items()}
        waits = [(entry.at - row.placed) / DAY for row in own if row.placed < entry.at]
        unit |= {"orders_days_since_last": min(waits, default=np.nan), "orders_no_history": not waits}
    return pd.DataFrame.from_dict(units, orient="index").sort_index()


def settings(folder, exposures, orders, people, ending="parquet", **keys):
    """Writes the tables, and returns the experiment that reads them."""
    paths = {name: str(folder / f"{name}.{ending}") for name in ("exposures", "orders", "people")}
    for table, path in zip((exposures, orders, people), paths.values(), strict=True):
        getattr(table, f"to_{ending}")(path, index=False)
    return {
        "id": "logs",
        "data": paths["exposures"],
        "unit": "user",
        "time": "at",
        "treatment": "arm",
        "starts_at": STARTS.isoformat(),
        "closes_at": CLOSES.isoformat(),
        "as_of": AS_OF.isoformat(),
        "events": {"orders": {"data": paths["orders"], "unit": "buyer", "time": "placed"}},
        "attributes": [{"data": paths["people"], "unit": "person"}],
        "covariates": ["device", "age"],
        "history": ["7d", "28d"],
        "outcomes": OUTCOMES,
    } | keys
