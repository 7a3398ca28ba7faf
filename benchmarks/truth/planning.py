"""At the planned size, does a change of the planned effect ship as often as planned?"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.truth.criteria import Assessment, Cell, Finding, Judgements, Results
from benchmarks.truth.model import ARM, LABELS, OUTCOME, Export
from benchmarks.truth.simulator import review
from mlfrt.planning import SamplePlan, plan_sample_size
from mlfrt.records.decisions import Decision

_PAST_UNITS = 100_000  # so many that what is judged is the plan, and not the luck of its data
_CLUSTER = "store"
_CLUSTER_SIZES = 10, 70

Draw = Callable[[np.random.Generator, np.ndarray], pd.DataFrame]  # from the lift of each thing that is assigned


def _conversion(rng: np.random.Generator, lifts: np.ndarray) -> pd.DataFrame:
    history = rng.normal(size=len(lifts))
    chances = 0.45 / (1 + np.exp(1.2 - 1.5 * history))
    converted = rng.random(len(lifts)) < chances * (1 + lifts)
    retained = rng.random(len(lifts)) < 0.55 + 0.3 * chances
    return pd.DataFrame({"history": history, OUTCOME: converted.astype(int), "retained": retained.astype(int)})


def _revenue(rng: np.random.Generator, lifts: np.ndarray) -> pd.DataFrame:
    history = rng.normal(size=len(lifts))
    buys = rng.random(len(lifts)) < 1 / (1 + np.exp(1 - history))
    return pd.DataFrame({"history": history, OUTCOME: buys * rng.lognormal(3 + 0.3 * history, 0.7) * (1 + lifts)})


def _clustered(rng: np.random.Generator, lifts: np.ndarray) -> pd.DataFrame:
    stores = np.repeat(np.arange(len(lifts)), rng.integers(*_CLUSTER_SIZES, len(lifts), endpoint=True))
    history = rng.normal(0, 0.6, len(lifts))[stores] + rng.normal(size=len(stores))
    shocks = rng.normal(0, 0.8, len(lifts))[stores]
    values = 10 * (1 + lifts[stores]) + history + shocks + rng.normal(0, 2, len(stores))
    return pd.DataFrame({_CLUSTER: stores, "history": history, OUTCOME: values})


@dataclass(frozen=True, eq=False)
class World:
    name: str
    draw: Draw
    lift: float
    past_things: int = _PAST_UNITS
    shares: tuple[float, float] = (1, 1)
    guardrails: tuple[dict[str, Any], ...] = ()
    cluster: str | None = None

    @property
    def keys(self) -> dict[str, Any]:
        return {
            "outcomes": [{"name": OUTCOME, "role": "goal"}, *self.guardrails],
            "covariates": ["history"],
            "design": {"cluster": self.cluster, "shares": dict(zip(LABELS, self.shares, strict=False))},
        }


@cache
def plan_of(world: World) -> SamplePlan:
    """From past data in which nobody had an arm."""
    past = world.draw(np.random.default_rng(0), np.zeros(world.past_things))
    return plan_sample_size(past, effect=f"{100 * world.lift}%", replications=0, **world.keys)


def _run(world: World, seed: int) -> Judgements:
    plan, rng = plan_of(world), np.random.default_rng(seed)
    arms = rng.permutation(np.repeat([0, 1], plan.arm_clusters or plan.arm_sizes))
    table = world.draw(rng, world.lift * arms)
    table[ARM] = np.array(LABELS)[arms if world.cluster is None else arms[table[world.cluster]]]
    keys = {"data": "units.parquet", "treatment": {"column": ARM, "control": LABELS[0]}}
    # The other tests take most of a review's time, and have no part in its decision.
    found = review(Export(table, keys | world.keys | {"tests": ["balance", "global"], "draws": 199}), seed)
    decision = found.rows(Decision)[0].decision
    return {"planned decision": decision, "planned power": plan.power, "planned units": plan.sample_size}


@dataclass(frozen=True)
class AsPlanned:
    """In every cell, the share that ships is within `at_most` of the plan's power. No allowance is made for chance."""

    title: str
    at_most: float

    def assess(self, results: Results) -> Assessment:
        findings = []
        for cell, rows in results.items():
            if "planned power" in rows:
                shipped, planned = rows["planned decision"] == "ship", rows["planned power"].mean()
                gap = abs(shipped.mean() - planned)
                shown = (
                    f"{shipped.mean():.3f} ± {shipped.sem():.3f} against {planned:.3f}, "
                    f"at {rows['planned units'].max():,.0f} units"
                )
                findings.append(Finding(cell, gap, shown, len(rows), gap > self.at_most))
        return Assessment(sorted(findings, key=lambda finding: -finding.value))


WORLDS = [
    World(
        "conversion, with a guardrail and unequal arms",
        _conversion,
        lift=0.3,
        shares=(2, 1),
        guardrails=({"name": "retained", "role": "guardrail", "margin": "10%"},),
    ),
    World("revenue", _revenue, lift=0.27),
    World("unequal clusters", _clustered, lift=0.07, past_things=2_500, cluster=_CLUSTER),
]
CELLS = [Cell(f"planning: {world.name}", partial(_run, world)) for world in WORLDS]
CRITERIA = [AsPlanned("At the planned size, the planned change ships within 5 points of the planned power", 0.05)]
