"""The store step: a review's tables go to the archive, with its revision and the pages rendered from them."""

from dataclasses import replace

from mlfrt.records.review import Review
from mlfrt.records.run import Run
from mlfrt.report.images import review_images
from mlfrt.report.index import index_entry, index_of
from mlfrt.report.page import review_page
from mlfrt.reviews.identity import changed_keys
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.revisions import revise
from mlfrt.store.archive import Archive


class _Editor:
    revise = staticmethod(revise)
    report = staticmethod(review_page)
    entry = staticmethod(index_entry)
    index = staticmethod(index_of)


class Store(Archive):
    """
    Stored reviews: `open` one, or read a `table` across them all.

    Args:
        location: A folder, or an fsspec URL such as s3://bucket/reviews. It is made by the first save.

    >>> store = Store("reviews")
    >>> len(store.table("effects", latest=True))
    0
    """

    def save(self, review: Review) -> Review:
        """Saving what is already the latest review stores nothing, so overlapping runs leave one."""
        return self.add(replace(review, images=review_images(review)), _Editor())

    def refresh_index(self) -> None:
        """Bring the index up to date, as after removing reviews. The nightly run does so too."""
        self.mend_index(_Editor())

    def current(self, experiment_id: str, plan: Plan) -> Review | None:
        """The latest review, if it is of the plan's data and settings."""
        if (review_id := self.latest_id(experiment_id)) is None:
            return None
        (run,) = self.open_review(experiment_id, review_id, ()).rows(Run)
        return self.reuse(experiment_id, review_id) if _is_of(run, plan) else None


def _is_of(run: Run, plan: Plan) -> bool:
    """Format 1 hashed both the data and the settings in other ways, so there each is compared by itself."""
    if run.format_version > 1:
        return run.fingerprint == plan.fingerprint
    settings = plan.experiment.model_dump_json(exclude_none=True, by_alias=True)
    if run.scope != plan.scope or changed_keys(run.settings, settings, run.format_version):
        return False
    return plan.units.format_1_hash is not None and run.data_hash == plan.units.format_1_hash()
