"""The draws of each arm: plain, with focal units held, or within a balance cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from mlfrt.designs.base import group_codes
from mlfrt.designs.draws import Draws
from mlfrt.errors import concerning
from mlfrt.findings import Note
from mlfrt.hypotheses.comparison import Comparison
from mlfrt.hypotheses.conditioning import CellPilot, CellSearch
from mlfrt.hypotheses.job import Mapper, Preparation, run_jobs
from mlfrt.hypotheses.spillover import FocalDesign
from mlfrt.networks.network import Network, from_clusters, from_edges
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.preparing import attempt


@dataclass
class Arm:
    """A comparison with the draws that its outcome tests share."""

    comparison: Comparison
    draws: Draws
    focal: FocalDesign | None = None
    focal_draws: Draws | None = None


def plan_arms(plan: Plan, comparisons: Sequence[Comparison], mapper: Mapper) -> tuple[list[Arm], list[Note]]:
    arms, notes = [Arm(comparison, comparison.draws()) for comparison in comparisons], []
    if "spillover" in plan.tests:
        networks = [attempt(f"spillover network in {c.arm!r}", _focal_design, plan, c) for c in comparisons]
        for arm, focal in zip(arms, mapper.prepare(networks), strict=True):
            if isinstance(focal, Note):
                notes.append(focal)
            else:
                arm.focal, arm.focal_draws = focal, focal.draws()
    return arms, notes + _condition(plan, arms, mapper)


def _focal_design(plan: Plan, comparison: Comparison) -> FocalDesign:
    spec, edges, experiment = plan.network, plan.units.edges, plan.experiment
    assert spec is not None
    network: Network
    with concerning((spec.edges or experiment.data).name):
        if edges is None:
            network = from_clusters(group_codes(comparison.frame, str(spec.cluster), "cluster"))
        else:
            ids = comparison.frame[experiment.unit]
            network = from_edges(edges, ids, directed=spec.directed, weight=spec.weight and "weight")
    with concerning(experiment.data.name):
        return FocalDesign.build(comparison, network, spec.focal, spec.focal_share)


def _condition(plan: Plan, arms: list[Arm], mapper: Mapper) -> list[Note]:
    """Replace each arm's draws with ones from its observed balance cell."""
    settings = plan.experiment.conditioning
    if settings is None:
        return []
    if not plan.units.covariates:
        return [
            Note("warning", "conditioning", "There are no covariates to condition on, so the draws are unconditional.")
        ]
    pilots = mapper.prepare(
        [
            Preparation(
                f"balance cells in {arm.comparison.arm!r}", partial(CellPilot, arm.comparison, plan.experiment.alpha)
            )
            for arm in arms
        ]
    )
    searches = []
    for arm, pilot, cells in zip(arms, pilots, run_jobs(pilots, mapper), strict=True):
        for purpose, source in (("conditional", arm.comparison), ("focal", arm.focal)):
            if source is not None:
                search = partial(
                    CellSearch,
                    pilot,
                    cells,
                    source.randomizer,
                    rule=settings.rule,
                    budget=settings.budget,
                    purpose=purpose,
                )
                searches.append(Preparation(f"search for {purpose} draws in {arm.comparison.arm!r}", search))
    found = iter(run_jobs(mapper.prepare(searches), mapper))
    for arm in arms:
        arm.draws = next(found)
        arm.focal_draws = next(found) if arm.focal is not None else None
    if settings.rule == "paper":
        message = (
            "The paper's Step 2' is approximate: its p-values can be too small. `conditioning: balance_cell` is exact."
        )
        return [Note("warning", "conditioning", message)]
    return []
