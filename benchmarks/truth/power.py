"""
Power and precision beside the rivals, on the same experiments.

Each effect's size was set from the best rival alone, to give it a power near 0.75.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import ALPHA
from benchmarks.truth import covariates, designs, effects, outcomes, rivals, troubles
from benchmarks.truth.criteria import Cell, Judgements, Power, Precision
from benchmarks.truth.model import ARM, OUTCOME, Export, Level
from benchmarks.truth.simulator import Simulated, review, simulate
from mlfrt.records.effects import Effect
from mlfrt.records.tests import Result
from mlfrt.report.verdict import claims

CRITERIA = [
    Precision("The standard error is at most 1.1 times CUPED's or Lin's", "standard error", 1.1),
    Power("The verdict's power is within 5 points of CUPED's or Lin's", "power", 0.05),
    Power("With clusters, it is within 5 points of ANCOVA's", "clustered power", 0.05),
    Power("The heterogeneity test is within 5 points of a robust F test", "heterogeneity power", 0.05),
]

_KNOWN = {level.name: level for module in (designs, outcomes, effects, covariates) for level in module.LEVELS}
_CLUSTERED = {
    "24 equal clusters": partial(designs.clusters, count=24, inequality=0),
    "30 very unequal clusters": partial(designs.clusters, count=30, inequality=1.2),
}


@dataclass(frozen=True)
class Contest:
    design: str
    outcome: str
    effect: str
    covariates: str
    size: int
    lift: float

    @property
    def name(self) -> str:
        return f"power: {self.design} / {self.outcome} / {self.effect} / {self.covariates} / {self.size}"

    def simulate(self, seed: int) -> Simulated:
        design = Level("design", self.design, _CLUSTERED.get(self.design, designs.complete))
        chosen = [_KNOWN[name] for name in (self.outcome, self.effect, self.covariates)]
        plain = [Level(factor, "none", troubles.untroubled) for factor in ("values", "rows")]
        return simulate([design, *chosen, Level("size", "own", self.size), *plain], seed, lift=self.lift)

    def rivals(self, simulated: Simulated) -> dict[str, rivals.Estimate]:
        table, assignment = simulated.export.table, simulated.trial.assignment
        treated, history = assignment.arms, table["history"].to_numpy(float)
        if OUTCOME in table:
            outcome = table[OUTCOME].to_numpy(float)
        else:
            outcome = rivals.linearized(table["clicks"].to_numpy(), table["views"].to_numpy(), treated)
        if assignment.assigned is not None:
            return {"ANCOVA": rivals.cluster_ancova(outcome, treated, history, assignment.assigned)}
        known = rivals.centred(simulated.trial.covariates)
        return {"CUPED": rivals.cuped(outcome, treated, history), "Lin": rivals.lin(outcome, treated, known)}

    def run(self, seed: int) -> Judgements:
        simulated = self.simulate(seed)
        found, theirs = review(simulated.export, seed), self.rivals(simulated)
        said = [claim.kind for claim in claims(found)]
        judged: Judgements = {"claims": ", ".join(said)}
        if self.design in _CLUSTERED:
            return judged | {
                "clustered power": "changed" in said,
                "clustered power of ANCOVA": theirs["ANCOVA"].rejects,
            }
        judged |= {"power": "changed" in said, "standard error": found.rows(Effect)[0].standard_error}
        for name, estimate in theirs.items():
            judged |= {f"power of {name}": estimate.rejects, f"standard error of {name}": estimate.standard_error}
        return judged


CONTESTS = [
    Contest("complete", "normal", "constant", "mixed", 1000, 0.044),
    Contest("complete", "normal", "relative", "history", 1000, 0.047),
    Contest("complete", "conversion", "constant", "history", 4000, 0.55),
    Contest("complete", "conversion", "relative", "mixed", 4000, 0.53),
    Contest("complete", "revenue", "constant", "mixed", 2000, 0.6),
    Contest("complete", "revenue", "relative", "history", 2000, 0.61),
    Contest("complete", "counts", "constant", "history", 1000, 0.078),
    Contest("complete", "counts", "relative", "mixed", 2000, 0.056),
    Contest("complete", "ratio", "constant", "mixed", 1000, 0.15),
    Contest("complete", "ratio", "relative", "history", 1000, 0.185),
    Contest("24 equal clusters", "normal", "constant", "history", 960, 0.069),
    Contest("30 very unequal clusters", "normal", "constant", "history", 1500, 0.086),
    Contest("30 very unequal clusters", "revenue", "relative", "history", 3000, 1.0),
]


def linear_effect(slopes: tuple[float, ...], average: float, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """1,000 units whose outcome and effect are both linear in four normal covariates."""
    rng = np.random.default_rng(seed)
    known, treated = rng.normal(size=(1000, 4)), designs.deal(rng, 1000)
    outcome = 10 + known @ [0, 0.5, 0, 1] + treated * (average + known @ slopes) + rng.normal(size=1000)
    return pd.DataFrame(known).add_prefix("x").assign(**{ARM: treated, OUTCOME: outcome}), known


def _heterogeneity(slopes: tuple[float, ...], average: float, seed: int) -> Judgements:
    """The test is judged as a review runs it: one that its global test holds back has not rejected."""
    table, known = linear_effect(slopes, average, seed)
    keys = {"data": "units.parquet", "treatment": ARM, "outcomes": [OUTCOME], "covariates": list(table)[:4]}
    found = review(Export(table, keys), seed)
    tests = [result for result in found.rows(Result) if result.test == "heterogeneity"]
    theirs = rivals.robust_f_pvalue(table[OUTCOME].to_numpy(), table[ARM].to_numpy(), known)
    return {
        "heterogeneity power": any(test.pvalue_adjusted <= ALPHA for test in tests),
        "heterogeneity power of the F test": theirs <= ALPHA,
        "claims": ", ".join(claim.kind for claim in claims(found)),
    }


CELLS = [
    *(Cell(contest.name, contest.run) for contest in CONTESTS),
    Cell("power: an effect linear in one covariate of four", partial(_heterogeneity, (0.21, 0, 0, 0), 0.3)),
    Cell("power: an effect linear in all four", partial(_heterogeneity, (0.105, -0.105, 0.105, -0.105), 0.3)),
]
