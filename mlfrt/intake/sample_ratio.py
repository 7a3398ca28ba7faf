"""Are the arms' sizes what the declared design would give?"""

import numpy as np
import scipy

from mlfrt.errors import InputError
from mlfrt.experiment.spec import Experiment
from mlfrt.findings import Check
from mlfrt.intake.arms import find_label
from mlfrt.intake.units import Units

ALARM = 0.001


def planned_shares(experiment: Experiment, units: Units) -> dict[str, float] | None:
    """Each arm's declared share, if it is the same for all units."""
    design, labels = experiment.design, [units.control, *units.arms]
    declared = design.shares or design.probability
    if isinstance(declared, dict):
        shares = {find_label(label, labels, "design's arm"): share for label, share in declared.items()}
        if unplanned := [label for label in labels if label not in shares]:
            raise InputError(f"The design gives no share for the arm {unplanned[0]!r}. List every arm.")
        return {label: shares[label] / sum(shares.values()) for label in labels}
    if declared is not None and len(labels) > 2:
        raise InputError(
            f"There are {len(labels)} arms, so `probability` needs one for each, as in "
            f"{{{labels[0]}: 0.5, {labels[1]}: 0.25, ...}}. Leave it out if they are equal."
        )
    if isinstance(declared, float):
        return dict(zip(labels, (1 - declared, declared), strict=True))
    return dict.fromkeys(labels, 1 / len(labels)) if declared is None and design.kind == "bernoulli" else None


def check_sample_ratio(experiment: Experiment, units: Units) -> Check:
    design, column = experiment.design, experiment.treatment.column
    assigned = units.table if design.cluster is None else units.table.drop_duplicates(design.cluster)
    counts = assigned[column].value_counts()[[units.control, *units.arms]].to_numpy()
    if (shares := planned_shares(experiment, units)) is not None:
        expected = np.array(list(shares.values())) * counts.sum()
        pvalue = (
            scipy.stats.binomtest(counts[1], counts.sum(), shares[units.arms[0]])
            if len(counts) == 2
            else scipy.stats.chisquare(counts, expected)
        ).pvalue
    elif isinstance(design.probability, str) and assigned[design.probability].dtype == float:
        chances = assigned[design.probability].clip(0, 1)
        expected = np.array([(1 - chances).sum(), chances.sum()])
        gap = max(abs(counts[1] - expected[1]) - 0.5, 0)
        pvalue = 2 * scipy.stats.norm.sf(gap / max(np.sqrt((chances * (1 - chances)).sum()), 1e-9))
    else:
        message = "The sample ratio was not checked, because the design declares no `shares` or `probability`."
        return Check("sample_ratio", "skipped", message, column)
    sizes = "; ".join(
        f"{label} has {count:,} against {planned:,.0f} planned"
        for label, count, planned in zip([units.control, *units.arms], counts, expected, strict=True)
    )
    if pvalue >= ALARM:
        return Check(
            "sample_ratio",
            "passed",
            f"The arms' sizes fit the design (p = {pvalue:.2g}): {sizes}.",
            column,
            pvalue=pvalue,
        )
    message = (
        f"Sample ratio mismatch (p = {pvalue:.1g}): {sizes}. Units were probably lost or added after "
        "assignment. Find out why before using any result."
    )
    return Check("sample_ratio", "failed", message, column, int(counts.sum()), pvalue=pvalue)
