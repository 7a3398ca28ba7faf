"""The study's results: in full for the terminal, and in short for docs/truth.md."""

from collections.abc import Iterable, Sequence

from benchmarks.publishing import rewrite
from benchmarks.truth.criteria import Assessment, Criterion, Finding, Rate, Results

REPLICATIONS = 500
_FEWEST_TO_RANK = 30  # trials; with fewer, a cell is the worst by luck


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _extent(results: Results) -> str:
    counts = [len(rows) for rows in results.values()]
    each = f"{min(counts):,}" if min(counts) == max(counts) else f"{min(counts):,} to {max(counts):,}"
    short = sum(count < REPLICATIONS for count in counts)
    shortfall = f" {short} cells have fewer than the {REPLICATIONS} that the criteria ask for." if short else ""
    minutes = sum(rows["seconds"].sum() for rows in results.values()) / 60
    return f"{len(counts)} cells of {each} replications, in {minutes:.0f} CPU minutes.{shortfall}"


def describe(criteria: Sequence[Criterion], results: Results) -> str:
    """Every miss and the worst cells besides, with seeds that reproduce them."""
    lines = [_extent(results)]
    for criterion in criteria:
        assessment = criterion.assess(results)
        if assessment.findings:
            lines.append(f"{assessment.verdict.upper()}: {criterion.title}. {assessment.overall}")
        shown = max(3, len(assessment.missed)) if isinstance(criterion, Rate) else None
        for finding in assessment.findings[:shown]:
            seeds = " ".join(map(str, finding.seeds[:2]))
            if finding.value or not isinstance(criterion, Rate):
                lines.append(f"  {'!' if finding.missed else ' '} {finding.shown}: {finding.cell}  [{seeds}]")
    failures = {rows["failure"].dropna().iloc[0] for rows in results.values() if "failure" in rows}
    return "\n".join([*lines, *sorted(failures)])


def _verdict(assessment: Assessment, results: Results) -> str:
    """Few replications can show that a criterion is missed, but not that it is met."""
    if assessment.verdict == "missed":
        return f"**missed** in {len(assessment.missed)}" if assessment.missed else "**missed**"
    short = sum(len(results[finding.cell]) < REPLICATIONS for finding in assessment.findings)
    return f"no miss shown; {short} cells are short" if short else assessment.verdict


def _summary_row(criterion: Criterion, assessment: Assessment, results: Results) -> list[str]:
    ranked = [finding for finding in assessment.findings if finding.missed or finding.trials >= _FEWEST_TO_RANK]
    worst = ranked[0].shown if ranked and isinstance(criterion, Rate) else ""
    return [criterion.title, str(len(assessment.findings)), assessment.overall, worst, _verdict(assessment, results)]


def _marked(finding: Finding) -> str:
    return f"**{finding.shown}**" if finding.missed else finding.shown


def publish(criteria: Sequence[Criterion], results: Results, n_cells: int) -> None:
    summary, missed = [], []
    compared: dict[str, list[str]] = {}
    for criterion in criteria:
        assessment = criterion.assess(results)
        summary.append(_summary_row(criterion, assessment, results))
        if isinstance(criterion, Rate):
            missed += [[criterion.title, finding.cell, finding.shown] for finding in assessment.missed]
        else:
            for finding in assessment.findings:
                compared.setdefault(finding.cell, []).append(_marked(finding))
    not_run = f" Another {n_cells - len(results)} have not been run." if len(results) < n_cells else ""
    header = ["Criterion", "Cells", "Faults in all", "Worst cell", "Verdict"]
    parts = [_extent(results) + not_run, _table(header, summary)]
    if missed:
        parts += ["The rates that were missed:", _table(["Criterion", "Cell", "Faults"], missed)]
    rows = [[cell, f"{len(results[cell]):,}", "; ".join(compared[cell])] for cell in results if cell in compared]
    parts += ["Beside the rivals, with misses in bold:", _table(["Cell", "Replications", "Measured"], rows)]
    rewrite("truth.md", "truth", "\n\n".join(parts))
