import numpy as np
import pandas as pd

import mlfrt

GOAL = {"name": "spend", "role": "goal"}


def date(night):
    return f"2026-03-{1 + night:02d}"


class Watched:
    """A simulated run of 14 nights, whose table is exported anew each night."""

    def __init__(self, folder, effect=0.0, n=1_400, arms="AB", **keys):
        rng = np.random.default_rng(0)
        table = pd.DataFrame({"id": np.arange(n), "day": np.arange(n) % 14, "variant": rng.choice(list(arms), n)})
        table["age"], table["speed"] = rng.normal(size=n), 10 + rng.normal(size=n)
        self.table = table.assign(spend=10 + table["age"] + effect * (table["variant"] == "B") + rng.normal(size=n))
        self.path, self.store = folder / "units.parquet", mlfrt.Store(folder / "store")
        self.keys = {
            "id": "watched",
            "data": str(self.path),
            "unit": "id",
            "treatment": {"column": "variant", "control": "A"},
            "design": {"kind": "bernoulli"},
            "outcomes": [GOAL],
            "covariates": ["age"],
            "tests": ["global"],
            "looks": "nightly",
            "starts_at": date(0),
            "closes_at": date(14),
        } | keys
        folder.mkdir(exist_ok=True)

    def export(self, night):
        self.table[self.table["day"] < night].to_parquet(self.path, index=False)

    def review(self, night, *, rows_of=None, **keys):
        self.export(rows_of or night)
        settings = {key: value for key, value in (self.keys | {"as_of": date(night)} | keys).items() if value}
        return mlfrt.review(settings, store=self.store.files.location, workers=1)

    @property
    def logbook(self):
        return self.store.files.read("looks/watched.json")
