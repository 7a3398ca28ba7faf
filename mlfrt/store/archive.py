"""Saving, listing and reopening reviews. docs/store.md has the layout."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields, replace
from functools import cache, partial
from pathlib import Path
from typing import Protocol

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mlfrt.errors import InputError, suggest
from mlfrt.records.review import SCHEMAS, Review
from mlfrt.records.run import Run, StoredRun
from mlfrt.store.catalogue import Catalogue
from mlfrt.store.checkpoints import scratch_folder
from mlfrt.store.files import Files, slug
from mlfrt.store.tables import MARKER, DamagedError, as_parquet, read_table, stacked

# How many of an experiment's reviews the index links to. More would make each save slower, and the page larger.
_LISTED_REVISIONS, _LISTED_HEALTH_CHECKS = 20, 10
_INDEX_TABLES = ("decisions", "scorecard")

Opener = Callable[[str, Collection[str]], Review]  # from a review's id, and the tables wanted beside `runs`


class Editor(Protocol):
    """Whoever saves a review says how it follows from the earlier ones, and renders its pages."""

    def revise(self, review: Review, earlier: Sequence[StoredRun], opener: Opener) -> Review: ...

    def report(self, review: Review) -> str: ...

    def entry(self, latest: Review, listed: Sequence[StoredRun]) -> str: ...

    def index(self, entries: Sequence[str]) -> str: ...


class Archive:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.files = Files(location if isinstance(location, str) else Path(location))

    def latest_id(self, experiment_id: str) -> str | None:
        """The id of an experiment's latest review. No review is read."""
        shelf = f"reviews/{slug(experiment_id)}"
        newest_first = reversed(self.files.names(shelf))
        return next((name for name in newest_first if self.files.exists(f"{shelf}/{name}/{MARKER}")), None)

    def report_of(self, experiment_id: str, review_id: str) -> str:
        return self.files.address(f"reviews/{slug(experiment_id)}/{review_id}/report.html")

    def table(self, name: str, *, latest: bool = False) -> pd.DataFrame:
        """One table of every review, or of each experiment's `latest`."""
        if name not in SCHEMAS:
            raise InputError(f"The store has no table {name!r}. {suggest(name, SCHEMAS)}")
        rows = self._whole_catalogue().rows(latest=latest)
        if name == "runs":
            return rows.select(SCHEMAS[name].names).to_pandas()
        parts = [
            read_table(self.files, f"reviews/{row['shelf']}/{row['name']}", name, row["format_version"])
            for row in rows.select(["shelf", "name", "format_version"]).to_pylist()
        ]
        return stacked(SCHEMAS[name], parts).to_pandas()

    def _whole_catalogue(self) -> Catalogue:
        catalogue = Catalogue(self.files)
        catalogue.check_all()
        if catalogue.faults:
            raise catalogue.faults[0]
        return catalogue

    def open(self, name: str) -> Review:
        """An experiment's latest review, or the review with this id."""
        if review_id := self.latest_id(name):
            return self.open_review(name, review_id)
        catalogue = Catalogue(self.files)
        catalogue.check_all()
        rows = catalogue.rows()
        if matches := rows.filter(pc.equal(rows["name"], name))["shelf"].to_pylist():
            return self._open(matches[-1], name, SCHEMAS, catalogue)
        known = pc.unique(rows["experiment_id"]).to_pylist()
        raise InputError(
            f"{self.files.location} has no review of {name!r}. {suggest(name, known) if known else 'It is empty.'}"
        )

    def open_review(self, experiment_id: str, review_id: str, tables: Collection[str] = SCHEMAS) -> Review:
        """Tables that are not asked for come back empty, except `runs`."""
        return self._open(slug(experiment_id), review_id, tables)

    def _open(self, shelf: str, name: str, tables: Collection[str], catalogue: Catalogue | None = None) -> Review:
        folder = f"reviews/{shelf}/{name}"
        runs = read_table(self.files, folder, "runs")
        version = runs["format_version"][0].as_py()
        if version == 1:  # its revision is known only from the reviews before it
            if catalogue is None:
                catalogue = Catalogue(self.files)
                catalogue.check(shelf)
            rows = catalogue.shelf(shelf)
            runs = rows.filter(pc.equal(rows["name"], name)).select(SCHEMAS["runs"].names)
        frames = {
            table: read_table(self.files, folder, table, version).to_pandas() if table in tables else _empty(table)
            for table in SCHEMAS.keys() - {"runs"}
        }
        return Review(runs=runs.to_pandas(), **frames, report=self.files.address(f"{folder}/report.html"))

    def reuse(self, experiment_id: str, review_id: str) -> Review:
        """A stored review, in place of an equal one."""
        self.files.remove(scratch_folder(experiment_id))  # of a run killed just after it stored this
        return replace(self.open_review(experiment_id, review_id), unchanged=True)

    def add(self, review: Review, editor: Editor) -> Review:
        """Saving what is already the latest review stores nothing, so overlapping runs leave one."""
        experiment_id, key = review.run["experiment_id"], review.run["review_id"].rpartition("-")[2]
        shelf = slug(experiment_id)
        with self.files.lock():
            number, _, latest_key = (self.latest_id(experiment_id) or "0").partition("-")
            review_id = f"{int(number) + (latest_key != key):05d}-{key}"
            catalogue = Catalogue(self.files)
            if latest_key != key:
                catalogue.check(shelf)
                opener = partial(self._open, shelf, catalogue=catalogue)
                revised = _labelled(editor.revise(review, _listed(catalogue.shelf(shelf)), opener), review_id)
                tables = {f"{name}.parquet": as_parquet(name, rows) for name, rows in reversed(revised.tables.items())}
                page = editor.report(revised).encode()
                self.files.write_folder(f"reviews/{shelf}/{review_id}", {"report.html": page, **tables})
            catalogue.check(shelf)
            catalogue.check_shelves()
            self._write_index(catalogue, editor)
            self.files.remove(scratch_folder(experiment_id))
        return replace(self._open(shelf, review_id, SCHEMAS, catalogue), images=review.images)

    def mend_index(self, editor: Editor) -> None:
        """Follow whatever was pruned, or stored by another writer or by a run that was then killed."""
        with self.files.lock():
            catalogue = Catalogue(self.files)
            catalogue.check_all()
            if catalogue.changed:
                self._write_index(catalogue, editor)

    def _write_index(self, catalogue: Catalogue, editor: Editor) -> None:
        def render(rows: pa.Table) -> str:
            shelf, listed = rows["shelf"][0].as_py(), _listed(rows)
            try:
                latest = self._open(shelf, listed[0].review_id, _INDEX_TABLES, catalogue)
            except (DamagedError, InputError):  # one damaged review must not stop every later one from being stored
                return ""
            return editor.entry(latest, listed)

        self.files.write("index.html", editor.index(catalogue.entries(render)).encode())
        catalogue.save()


def _listed(rows: pa.Table) -> list[StoredRun]:
    """An experiment's latest reviews and its first full one, newest first."""
    scopes = rows["scope"].to_pylist()
    full = [place for place, scope in enumerate(scopes) if scope == "full"]
    health = [place for place, scope in enumerate(scopes) if scope != "full"]
    places = sorted({*full[:1], *full[-_LISTED_REVISIONS:], *health[-_LISTED_HEALTH_CHECKS:]}, reverse=True)
    return [
        StoredRun(
            row["name"],
            f"reviews/{row['shelf']}/{row['name']}/report.html",
            Run(**{field.name: row[field.name] for field in fields(Run)}),
        )
        for row in rows.take(pa.array(places, pa.int64())).to_pylist()
    ]


@cache
def _empty(table: str) -> pd.DataFrame:
    return SCHEMAS[table].empty_table().to_pandas()


def _labelled(review: Review, review_id: str) -> Review:
    tables = {name: table.assign(review_id=review_id) for name, table in review.tables.items()}
    return Review(**tables, images=review.images)
