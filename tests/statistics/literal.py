"""Procedure 1 of the paper, as slowly and literally as it can be written."""

import numpy as np
from sklearn.base import clone


def cv_error(learners, features, outcome, folds):
    """The least k-fold squared error over the learners."""
    errors = []
    for learner in learners:
        total = 0.0
        for fold in set(folds):
            model = clone(learner).fit(features[folds != fold], outcome[folds != fold])
            total += np.sum((outcome[folds == fold] - model.predict(features[folds == fold])) ** 2)
        errors.append(total / len(outcome))
    return min(errors)


def procedure_one(learners, x, y, observed, redrawn, folds, full_model=lambda x, z: np.column_stack([x, z])):
    def statistic(z):
        return cv_error(learners, x, y, folds) - cv_error(learners, full_model(x, z), y, folds)

    value, null = statistic(observed), np.array([statistic(z) for z in redrawn])
    return value, null, (1 + np.sum(null >= value)) / (1 + len(null))
