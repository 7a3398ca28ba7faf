"""From stored values to filtered, typed units, alike in every partition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mlfrt.errors import InputError, concerning
from mlfrt.execution.partitions import Partition
from mlfrt.experiment.spec import Experiment
from mlfrt.intake import roles
from mlfrt.intake.arms import Naming
from mlfrt.intake.filters import passes
from mlfrt.intake.spelling import Spelling
from mlfrt.intake.values import Evidence, as_category, as_covariate, as_ids, as_numbers


@dataclass(frozen=True)
class Recipe:
    """One partition cannot tell what a column of text holds, so where there are several, they are all asked first."""

    experiment: Experiment
    spelling: Spelling
    naming: Naming = field(default_factory=lambda: Naming({}))
    seen_unfiltered: Mapping[str, Evidence] = field(default_factory=dict)
    seen: Mapping[str, Evidence] = field(default_factory=dict)

    def filters_passed(self, frame: pd.DataFrame) -> np.ndarray:
        """For each row, how many filters it passes before one leaves it out."""
        passed = np.zeros(len(frame), np.int16)
        for place, rule in enumerate(self.experiment.filters):
            if (remaining := passed == place).any():
                column = frame[rule.column][remaining]
                kept = passes(column, rule, self.spelling, self.seen_unfiltered.get(rule.column))
                passed[remaining] += kept.to_numpy(bool)
        return passed

    def typed(self, column: pd.Series) -> pd.Series:
        """For its role. A column that has none stays as it is."""
        experiment, spelling, name = self.experiment, self.spelling, str(column.name)
        if name in roles.outcome_columns(experiment):
            return self._filled(as_numbers(column, spelling))
        if name == roles.count_column(experiment):
            return as_numbers(column, spelling)
        if name in experiment.segments:
            return as_category(column, spelling)
        if name in roles.id_columns(experiment):
            ids = as_ids(column, spelling, self.seen.get(name))
            if name in experiment.covariates and not pd.api.types.is_numeric_dtype(ids):
                return as_category(column, spelling)
            if name == experiment.unit or name not in experiment.covariates:
                return ids
            return as_category(column, spelling) if name in experiment.categorical else as_numbers(ids)
        if name in experiment.covariates or name in roles.design_columns(experiment):
            return as_covariate(column, spelling, categorical=name in experiment.categorical, seen=self.seen.get(name))
        return column

    def _filled(self, values: pd.Series) -> pd.Series:
        """An empty denominator is filled only with zero: nothing happened, on no occasions."""
        declared = {
            outcome.if_missing
            for outcome in self.experiment.outcomes
            if values.name in (outcome.columns if outcome.if_missing == 0 else outcome.columns[:1])
        } - {None}
        if len(declared) > 1:
            raise InputError(f"Two outcomes give the column {values.name!r} different `if_missing`. Make them agree.")
        return values.fillna(declared.pop()) if declared else values


@dataclass(frozen=True, eq=False)
class Typed:
    """A partition of stored values, as units."""

    stored: Partition
    recipe: Recipe

    @property
    def label(self) -> str:
        return self.stored.label

    def read(self, columns: Sequence[str]) -> pd.DataFrame:
        experiment = self.recipe.experiment
        treatment = experiment.treatment.column
        frame = self.stored.read(list(dict.fromkeys([*columns, treatment, *roles.filter_columns(experiment)])))
        labels = self.recipe.naming.labels(frame[treatment])
        kept = labels.notna().to_numpy() & (self.recipe.filters_passed(frame) == len(experiment.filters))
        if not kept.all():
            frame, labels = frame[kept], labels[kept]
        typed = {name: labels if name == treatment else self.recipe.typed(frame[name]) for name in columns}
        return pd.DataFrame(typed, frame.index, copy=False)


@dataclass(frozen=True)
class Finish:
    """What only the whole table settles: its categories and its caps."""

    categories: Mapping[str, pd.Series]  # from each spelling, in the index, to its category
    caps: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def apply(self, frame: pd.DataFrame) -> pd.DataFrame:
        changed = {}
        for name in self.categories.keys() & set(frame):
            codes, spellings = pd.factorize(frame[name])
            known = self.categories[name].reindex(spellings.astype("str"))
            changed[name] = pd.Categorical.from_codes(np.append(known.cat.codes, -1)[codes], dtype=known.dtype)
        for name in self.caps.keys() & set(frame):
            values = frame[name].to_numpy()
            # What is not finite stays, for validation to refuse.
            changed[name] = np.where(np.abs(values) > 1e100, values, np.clip(values, *self.caps[name]))
        return pd.DataFrame(
            {name: changed.get(name, column) for name, column in frame.items()}, frame.index, copy=False
        )


@dataclass(frozen=True, eq=False)
class Finished:
    typed: Typed
    finish: Finish

    @property
    def label(self) -> str:
        return self.typed.label

    def read(self, columns: Sequence[str]) -> pd.DataFrame:
        with concerning(self.typed.recipe.experiment.data.name):
            return self.finish.apply(self.typed.read(list(dict.fromkeys(columns))))
