"""mlfrt show."""

import json
import webbrowser
from argparse import Namespace
from pathlib import Path
from typing import Any

from mlfrt.cli.main import DONE
from mlfrt.errors import InputError
from mlfrt.report.escaping import printable
from mlfrt.report.text import as_json, records, summary
from mlfrt.reviews.storing import Store


def _verdict(run: Any) -> str:
    return f"{run.headline} (revision {run.revision:.0f})" if run.revision > 1 else run.headline


def show(options: Namespace) -> int:
    store = Store(options.store)
    if options.open and not store.files.local:
        raise InputError("--open needs a store on this machine. Download the report instead.")
    if options.id is not None:
        review = store.open(options.id)
        page = str(review.report)
        print(as_json(review) if options.json else summary(review))
    else:
        runs, page = store.table("runs").sort_values("created_at", ascending=False), store.files.address("index.html")
        width = max(map(len, runs["experiment_id"]), default=0)
        lines = [
            printable(f"{run.experiment_id:{width}}  {run.created_at:%Y-%m-%d %H:%M}  {run.review_id}  {_verdict(run)}")
            for run in runs.itertuples()
        ]
        listing = "\n".join([*lines, "", f"Index: {page}"]) if lines else f"{store.files.location} has no reviews yet."
        print(json.dumps({"reviews": records(runs)}, indent=1) if options.json else listing)
    if options.open:
        webbrowser.open(Path(page).as_uri())
    return DONE
