"""Replaying an experiment from its logs, night by night."""

from collections.abc import Iterator
from datetime import timedelta

from mlfrt.experiment.loading import ExperimentSource, load_experiment
from mlfrt.records.decisions import Decision
from mlfrt.records.review import Review
from mlfrt.reviews.direct import review_directly
from mlfrt.reviews.storing import Store
from mlfrt.store.logbook import read_logbook

_NIGHT = timedelta(days=1)


def replay(source: ExperimentSource, store: Store, workers: int | None = None) -> Iterator[Review]:
    """
    Each night's review, until no arm is to continue. The experiment has `looks` and starts from logs. If the
    `store` has some of its looks, the replay goes on from the latest.
    """
    experiment = load_experiment(source)
    assert experiment.starts_at is not None
    logbook = read_logbook(store.files, experiment.id)
    moment = logbook.last.as_of if logbook and logbook.last else experiment.starts_at + _NIGHT
    while True:
        tonight = load_experiment(source, {"as_of": moment.isoformat()})
        review = review_directly(tonight, store, workers=workers, skip_unchanged=True)
        yield review
        if all(row.decision != "continue" for row in review.rows(Decision)):
            return
        moment += _NIGHT
