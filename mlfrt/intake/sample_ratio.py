"""Are the arms' sizes what the declared design would give?"""

import numpy as np
import scipy

from mlfrt.experiment.spec import Experiment
from mlfrt.intake.units import Units
from mlfrt.records.notes import Check

ALARM = 0.001


def check_sample_ratio(experiment: Experiment, units: Units) -> Check:
    design, column = experiment.design, experiment.treatment.column
    if (chances := design.planned_chances(units.assigned)) is None:
        message = "The sample ratio was not checked, because the design declares no `shares` or `probability`."
        return Check("sample_ratio", "skipped", message, column)
    first = ~units.table.duplicated(list(design.assigned_by)).to_numpy() if design.assigned_by else slice(None)
    counts = units.table[column][first].value_counts()[[units.control, *units.arms]].to_numpy()
    if len(chances) == 1:
        expected = chances[0] * counts.sum()
        pvalue = (
            scipy.stats.binomtest(counts[1], counts.sum(), chances[0, 1])
            if len(counts) == 2
            else scipy.stats.chisquare(counts, expected)
        ).pvalue
    else:
        expected = chances[first].sum(axis=0)
        gap = max(abs(counts[1] - expected[1]) - 0.5, 0)
        pvalue = 2 * scipy.stats.norm.sf(gap / max(np.sqrt(chances[first].prod(axis=1).sum()), 1e-9))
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
