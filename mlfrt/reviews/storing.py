"""The store step: a review's tables go to the archive, with the pages rendered from them."""

from dataclasses import replace

from mlfrt.records.review import Review
from mlfrt.report.images import review_images
from mlfrt.report.page import index_page, review_page
from mlfrt.store.archive import Archive


class _Pages:
    report = staticmethod(review_page)
    index = staticmethod(index_page)


class Store(Archive):
    """The reviews in a folder, or at an fsspec URL."""

    def save(self, review: Review) -> Review:
        """Saving what is already the latest review stores nothing, so overlapping runs leave one."""
        return self.add(replace(review, images=review_images(review)), _Pages())
