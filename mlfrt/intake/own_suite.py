"""The user's own Great Expectations suite."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mlfrt.errors import InputError, concerning
from mlfrt.intake.spelling import Spelling
from mlfrt.intake.suites import build_expectation, great_expectations, run_suite
from mlfrt.intake.values import as_category, as_covariate
from mlfrt.locations import file_system
from mlfrt.records.notes import Check
from mlfrt.sources.encoding import to_utf8
from mlfrt.sources.listing import reaching

_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list", "column_set")


@dataclass(frozen=True)
class OwnSuite:
    location: str
    expectations: tuple[tuple[str, dict[str, Any]], ...]  # each one's kind and arguments

    @property
    def columns(self) -> list[str]:
        named = [arguments.get(key) for _, arguments in self.expectations for key in _COLUMN_KEYS]
        named += [_columns_in(arguments.get("row_condition")) for _, arguments in self.expectations]
        listed = [name for names in named for name in (names if isinstance(names, list) else [names])]
        return list(dict.fromkeys(name for name in listed if isinstance(name, str)))

    @property
    def content(self) -> str:
        return json.dumps(self.expectations, sort_keys=True)

    def checks(self, table: pd.DataFrame) -> list[Check]:
        with concerning(self.location), great_expectations():
            for place, (kind, arguments) in enumerate(self.expectations):
                try:
                    build_expectation(kind, arguments, place)
                except Exception as error:  # an unknown kind and a wrong argument have no class in common
                    reason = " ".join(str(error).split())[:200]
                    raise InputError(f"Expectation {place + 1}, {kind}, is not valid ({reason}). Correct it.") from None
        results = run_suite(_plain(table), self.expectations)
        return [_check(*expectation, result) for expectation, result in zip(self.expectations, results, strict=True)]


def read_suite(location: str) -> OwnSuite:
    """The JSON that `ExpectationSuite.to_json_dict` gives, or that a file context keeps."""
    system, path = file_system(location)
    with concerning(location):
        with reaching(location):
            content = system.cat_file(path)
        try:
            entries = json.loads(to_utf8(content)[0])["expectations"]
            found = [
                (entry.get("type") or entry["expectation_type"], dict(entry.get("kwargs", {}))) for entry in entries
            ]
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                "It is not a Great Expectations suite. Save one with `json.dump(suite.to_json_dict(), file)`."
            ) from None
        if not found:
            raise InputError("The suite has no expectations. Add some, or remove the key `expectations`.")
    for _, arguments in found:
        arguments.pop("batch_id", None)  # it names the table that the suite was first tried on
    return OwnSuite(location, tuple(found))


def as_expected(column: pd.Series, spelling: Spelling) -> pd.Series:
    """A column that only the suite names. Whatever is wrong with it is for the suite to find."""
    try:
        return as_covariate(column, spelling)
    except InputError:
        return as_category(column, spelling)


def _columns_in(condition: Any) -> list[str]:
    if not isinstance(condition, dict):
        return []
    own = [condition["column"].get("name")] if isinstance(condition.get("column"), dict) else []
    return own + [name for part in condition.get("conditions", ()) for name in _columns_in(part)]


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """As pandas would read the file: no categories, and arms that are all numbers as numbers."""
    plain = table.sort_index()
    for name, column in plain.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            plain[name] = column.astype("str")
            if column.cat.categories.astype("str").str.fullmatch(r"0|-?[1-9]\d{0,14}").all():
                with suppress(ValueError):
                    plain[name] = pd.to_numeric(plain[name])
    return plain


def _check(kind: str, arguments: dict[str, Any], result: Any) -> Check:
    column = arguments.get("column")
    stated = f"Your expectation {kind}({', '.join(f'{key}={value!r}' for key, value in arguments.items())[:200]})"
    if result.success:
        return Check("expectations", "passed", f"{stated} holds.", column)
    found, count = result.result, result.result.get("unexpected_count")
    if count is not None:
        rows = ", ".join(f"row {row}" for row in found.get("partial_unexpected_index_list", [])[:3])
        fault = f"fails in {count:,} rows" + (f", such as {rows}" if rows else "")
    elif "observed_value" in found:
        fault = f"fails: the units have {str(found['observed_value'])[:200]}"
    else:
        errors = [info for info in (result.exception_info, *result.exception_info.values()) if hasattr(info, "get")]
        reasons = [info.get("exception_message") for info in errors if info.get("exception_message")]
        fault = f"could not be checked ({reasons[0][:200]})" if reasons else "fails"
    return Check("expectations", "failed", f"{stated} {fault}. Correct the data, or `expectations`.", column, count)
