"""Artifacts and logs for the UI, and notifications."""

from functools import partial

from mlfrt.tasks.options import RETRYING
from prefect import get_run_logger, task
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.utilities.annotations import quote

from mlfrt.errors import InputError, UnavailableError
from mlfrt.operations import outbox
from mlfrt.operations.digest import Digest
from mlfrt.operations.notifiers import load_notifier, send
from mlfrt.records.review import Review
from mlfrt.report.digest import artifact_tables, digest_lines
from mlfrt.report.escaping import markdown, printable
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


def log_review(review: Review) -> None:
    logger, run = get_run_logger(), review.run
    logger.info(printable(f"Read {run['n_units']:,} units. {run['design']}."))
    logger.info("\n".join(map(printable, [f"Found: {run['headline']}.", *digest_lines(review)])))
    for warning in review.warnings:
        logger.warning(printable(warning))
    stored = "Nothing has changed since review" if review.unchanged else "Stored review"
    logger.info(printable(f"{stored} {run['review_id']}: {review.report}"))


def publish_digest(digest: Digest) -> None:
    _publish_digest(quote(digest))  # type: ignore[call-overload]


@task(name="publish the digest", task_run_name="publish the digest", **RETRYING)
def _publish_digest(digest: Digest) -> None:
    create_markdown_artifact(digest.text(markdown), key="nightly-digest", description=markdown(digest.subject))


@task(name="notify", task_run_name="notify", **RETRYING)
def notify(block: str, subject: str, body: str) -> None:
    """`block` is a saved notification block's slug, such as slack-webhook/experiments."""
    send(load_notifier(block), subject, body)


def tell(block: str | None, store: Store, subject: str, body: str) -> list[str]:
    """Notify, if there is a block to do it. Returns what went wrong."""
    if block:
        try:
            outbox.post(store.files, subject, body, partial(notify, block))
        except (InputError, UnavailableError) as error:
            return [f"{error} The message will go with the next one."]
    return []
