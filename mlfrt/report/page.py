"""The HTML pages: a review's report and the store's index."""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from mlfrt.records.review import Review
from mlfrt.report import grids, phrases
from mlfrt.report.images import embed, review_images
from mlfrt.report.plots import review_plots, subgroup_plot
from mlfrt.report.verdict import answers, failures, matching, rows_of, significant


@cache
def _templates() -> Environment:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(embed=embed, **values)


def review_page(review: Review) -> str:
    run, images, results = review.run, review_images(review), review.results
    return render(
        "review.html",
        run=run,
        failures=failures(review),
        answers=answers(review),
        plots=images,
        plots_omitted=len(list(review_plots(review))) - len(images),
        effects=grids.effects(review.effects),
        who=[_who(review, effect) for effect in review.effects.itertuples() if len(matching(review.subgroups, effect))],
        checks=[
            {"Status": row.status, "Check": row.check, "Finding": row.message} for row in review.validation.itertuples()
        ],
        balance=grids.balance(rows_of(review, "balance")),
        tests=grids.tests(results[results["test"] != "balance"]),
        left_out=list(review.notes.loc[review.notes["kind"] == "left_out", "message"]),
        remarks=list(review.notes.loc[review.notes["kind"] != "left_out", "message"]),
        settings=yaml.safe_dump(json.loads(run["settings"]), sort_keys=False, allow_unicode=True),
        versions=", ".join(f"{name} {version}" for name, version in json.loads(run["versions"]).items()),
    )


def _who(review: Review, effect: Any) -> dict[str, Any]:
    groups, varies = matching(review.subgroups, effect), len(matching(significant(review, "heterogeneity"), effect)) > 0
    drivers = matching(review.drivers, effect).nlargest(3, "importance")
    return {
        "title": phrases.subject(effect),
        "varies": varies,
        "drivers": ", ".join(f"{row.covariate} ({row.importance:.0%})" for row in drivers.itertuples()),
        "grid": grids.subgroups(groups, effect),
        "plot": subgroup_plot(groups, effect),
    }


def index_page(runs: Iterable[dict[str, Any]]) -> str:
    return render("index.html", runs=sorted(runs, key=lambda run: run["created_at"], reverse=True))
