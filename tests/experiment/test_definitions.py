import json

import pytest

import mlfrt
from mlfrt.experiment.definitions import is_shared
from mlfrt.experiment.document import read_document
from mlfrt.experiment.loading import load_experiment

SHARED = """
events:
  orders: {data: orders.csv, time: at}
  visits: {data: {path: visits.csv}, time: at}
attributes: [people.csv]
outcomes:
  - {name: revenue, events: orders, column: amount, window: 7d, cap: 0.99}
  - {name: count, events: orders, window: 7d}
  - {name: basket, numerator: revenue, denominator: count}
  - {name: visited, events: visits, aggregate: any}
  - {name: slow, events: visits, column: ms, quantile: 0.9}
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "shared").mkdir()
    (tmp_path / "shared" / "metrics.yaml").write_text(SHARED)

    def loaded(outcomes, **keys):
        own = {"include": "shared/metrics.yaml", "data": "log.csv", "unit": "id", "time": "at", "treatment": "arm"}
        (tmp_path / "test.yaml").write_text(json.dumps(own | {"outcomes": outcomes} | keys))
        return load_experiment(tmp_path / "test.yaml")

    return loaded


def test_an_experiment_takes_what_it_uses_and_may_replace_keys(load, tmp_path):
    experiment = load([{"name": "revenue", "window": "2 weeks"}, "age"])
    revenue, age = experiment.outcomes
    assert (revenue.column, revenue.window, revenue.cap, age.events) == ("amount", "2w", 0.99, None)
    read = ["log.csv", "shared/orders.csv", "shared/people.csv", "shared/metrics.yaml"]
    assert [source.path for source in experiment.sources] == [str(tmp_path / name) for name in read]
    assert is_shared(read_document(tmp_path / "shared" / "metrics.yaml"))
    assert not is_shared(read_document(tmp_path / "test.yaml"))


@pytest.mark.parametrize(
    "ratio",
    [
        "basket",
        {"name": "r", "events": "orders", "window": "7d", "numerator": "amount", "denominator": {"aggregate": "count"}},
        {"name": "r", "numerator": "revenue", "denominator": {"events": "orders", "window": "7d"}},
    ],
)
def test_a_ratios_parts_become_measures_and_the_stored_settings_load_again(ratio, load):
    experiment = load([ratio])
    parts = [(part.events, part.column, part.aggregate, part.window) for part in experiment.measures]
    assert parts == [("orders", "amount", "sum", "7d"), ("orders", None, "count", "7d")]
    assert experiment.outcomes[0].columns == tuple(part.name for part in experiment.measures)
    stored = json.loads(experiment.model_dump_json(exclude_none=True, by_alias=True))
    assert load_experiment(stored).model_dump() == experiment.model_dump()


def test_a_quantile_is_over_events_unless_it_has_an_aggregate(load):
    spend = {"name": "spend", "events": "orders", "column": "amount", "aggregate": "sum", "quantile": 0.5}
    events, units = load(["slow", spend]).outcomes
    assert (events.listed_in, units.listed_in) == ("slow_values", None)


@pytest.mark.parametrize(
    ("outcome", "keys", "message"),
    [
        ({"name": "y", "events": "order"}, {"events": {"orders": {"data": "o", "time": "t"}}}, "mean 'orders'\\?$"),
        ({"name": "y", "events": "order"}, {}, "no table of events called 'order'. Did you mean 'orders'"),
        ({"name": "y", "events": "orders", "aggregate": "max"}, {}, "'y' needs `column`"),
        ({"name": "y", "window": "7d"}, {}, "so it needs `events`"),
        ({"name": "count", "window": "7"}, {}, "like 30m, 12h, 7d or 2w"),
        ({"name": "r", "numerator": "slow", "denominator": "count"}, {}, "cannot be part of a ratio"),
        ("count", {"events": {"orders": {"data": "o.csv", "tme": "at"}}}, "events.orders.tme`. Did you mean 'time'"),
        ("count", {"attributes": [{"data": "o.csv", "units": "id"}]}, "Did you mean 'unit'"),
        ("count", {"includes": "x"}, "Did you mean 'include'"),
        ("count", {"include": "absent.yaml"}, "test.yaml: absent.yaml: It cannot be read"),
        ("count", {"include": "test.yaml"}, "cannot have the key `data`"),
        ("count", {"time_zone": "Europe/Berln"}, "Did you mean 'Europe/Berlin'"),
        ("count", {"time": None}, "`events` needs `time`"),
        ("count", {"filters": {"column": "count", "min": 1}}, "which the arm may change"),
        ("count", {"measures": {"name": "count", "events": "visits"}}, "a different part of a ratio"),
        ("count", {"unit": None}, "need `unit`"),
        ("count", {"duplicates": "drop"}, "cannot go with"),
        ("count", {"starts_at": "2026-03-02", "closes_at": "2026-03-01"}, "must be before"),
    ],
)
def test_mistakes_are_named(outcome, keys, message, load):
    with pytest.raises(mlfrt.InputError, match=message):
        load([outcome], **keys)
