"""Artifacts for the UI, digests and notifications."""

from typing import Any

from mlfrt.tasks.options import RETRYING
from prefect import task
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.blocks.core import Block

from mlfrt.errors import InputError, UnavailableError
from mlfrt.operations.nightly import Digest, save_digest
from mlfrt.records.review import Review
from mlfrt.report.digest import artifact_tables
from mlfrt.report.escaping import markdown
from mlfrt.report.markdown import plots_markdown, verdict_markdown
from mlfrt.reviews.storing import Store
from mlfrt.store.files import slug


def publish_review(review: Review) -> None:
    key = slug(review.run["experiment_id"])
    create_markdown_artifact(
        verdict_markdown(review), key=f"{key}-verdict", description=markdown(review.run["headline"])
    )
    for name, grid in artifact_tables(review).items():
        create_table_artifact(grid, key=f"{key}-{name}", description=name.capitalize())
    if plots := plots_markdown(review):
        create_markdown_artifact(plots, key=f"{key}-plots", description="Plots")


@task(name="publish the digest", task_run_name="publish the digest", **RETRYING)
def publish_digest(digest: Digest, store: Store) -> None:
    save_digest(store.files, digest)
    create_markdown_artifact(digest.text(markdown), key="nightly-digest", description=markdown(digest.subject))


@task(name="notify", task_run_name="notify", **RETRYING)
def notify(block: str, subject: str, body: str) -> None:
    """`block` is a saved notification block's slug, such as slack-webhook/experiments."""
    try:
        notifier: Any = Block.load(block)
    except ValueError:
        raise InputError(f"The server has no block {block!r}. Save one, and name it as type/name.") from None
    try:
        with notifier.raise_on_failure():
            notifier.notify(body=body, subject=f"mlfrt: {subject}")
    except Exception as error:
        # The error's own text would quote the webhook's address, which is a secret.
        raise UnavailableError(
            f"The block {block!r} could not notify ({type(error).__name__}). Check its settings."
        ) from None
