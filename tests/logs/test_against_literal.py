from uuid import UUID

import numpy as np
import pandas as pd
import pytest

from mlfrt.experiment.loading import load_experiment
from mlfrt.logs import tallies
from mlfrt.logs.building import build_units
from tests.logs.literal import AS_OF, CLOSES, STARTS, literal_units, random_logs, settings


def build(keys):
    return build_units(load_experiment(keys))


def assert_same(built, expected, number_of=int):
    table = built.table.set_axis(built.table["user"].map(number_of)).sort_index()
    assert list(table.index) == list(expected.index)
    for name, column in expected.items():
        if name in ("arm", "device", "at", "slow_values"):
            assert table[name].tolist() == column.tolist(), name
        else:
            np.testing.assert_allclose(table[name].astype(float), column.astype(float), 1e-12, 1e-12, err_msg=name)


def in_mixed_zones(times):
    zones = np.resize(["UTC", "Asia/Kolkata", "America/Los_Angeles"], len(times))
    return [moment.tz_convert(zone).isoformat() for moment, zone in zip(times, zones, strict=True)]


def uuid_of(number):
    return UUID(int=(number * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**112 << 16) + number)


TIMES = {
    "utc": lambda times: times,
    "no zone": lambda times: times.dt.tz_localize(None).dt.as_unit("ns"),
    "tokyo": lambda times: times.dt.tz_convert("Asia/Tokyo").dt.as_unit("ns"),
    "mixed zones": in_mixed_zones,
    "milliseconds": lambda times: times.dt.as_unit("ms").astype("int64"),
    "words": lambda times: times.dt.strftime("%d %b %Y %H:%M"),
}
IDS = {
    "whole": lambda ids: ids.astype("int32"),
    "text": lambda ids: ids.astype("str"),
    "padded": lambda ids: " " + ids.astype("str"),
    "float": lambda ids: ids.astype(float),
    "unsigned": lambda ids: ids.astype("uint64"),
    "category": lambda ids: ids.astype("str").astype("category"),
}


@pytest.mark.parametrize("ending", ["parquet", "csv"])
@pytest.mark.parametrize("seed", range(6))
def test_units_equal_a_literal_version_however_times_and_ids_are_stored(seed, ending, tmp_path):
    exposures, orders, people = logs = random_logs(seed)
    times, ids = list(TIMES.values()), list(IDS.values())
    stored = (
        exposures.assign(at=times[seed - 1](exposures["at"]), user=ids[seed - 1](exposures["user"])),
        orders.assign(placed=times[seed](orders["placed"]), buyer=ids[seed](orders["buyer"])),
        people.assign(person=ids[seed - 2](people["person"])),
    )
    assert_same(build(settings(tmp_path, *stored, ending)), literal_units(*logs))


@pytest.mark.parametrize("stored", [lambda number: uuid_of(number).bytes, uuid_of])
def test_uuids_match_their_text(stored, tmp_path):
    exposures, orders, people = logs = random_logs(7)
    keys = settings(
        tmp_path,
        exposures.assign(user=exposures["user"].map(uuid_of).astype("str")),
        orders.assign(buyer=orders["buyer"].map(stored)),
        people.assign(person=people["person"].map(stored)),
    )
    assert_same(build(keys), literal_units(*logs), lambda text: UUID(text).int % 2**16)


@pytest.mark.parametrize("ending", ["parquet", "csv"])
def test_local_times_across_a_change_of_the_clocks(ending, tmp_path):
    exposures, orders, people = logs = random_logs(8)

    def local(times, zone):
        return times.dt.tz_convert(zone).dt.tz_localize(None)

    stored = exposures.assign(at=local(exposures["at"], "Europe/Berlin"))
    keys = settings(tmp_path, stored, orders.assign(placed=local(orders["placed"], "Europe/London")), people, ending)
    keys["events"]["orders"]["time_zone"] = "Europe/London"
    keys |= {"time_zone": "Europe/Berlin", "starts_at": "2026-03-20 01:00", "closes_at": "2026-03-30 02:00"}
    assert_same(build(keys), literal_units(*logs))


def test_neither_passes_nor_the_order_of_events_change_a_bit(tmp_path, monkeypatch):
    exposures, orders, people = random_logs(9)
    orders["amount"] *= np.pi
    whole = build(settings(tmp_path, exposures, orders, people))
    monkeypatch.setattr(tallies, "_TOTALS_IN_A_PASS", 700)
    parted = build(settings(tmp_path, exposures, orders.sample(frac=1, random_state=0), people))
    assert len(parted.queries) > len(whole.queries)
    pd.testing.assert_frame_equal(whole.table, parted.table, check_exact=True)


def test_events_with_only_a_date_put_the_day_of_entry_in_the_window(tmp_path):
    exposures, orders, people = random_logs(13)
    days = orders["placed"].dt.floor("D")
    built = build(settings(tmp_path, exposures, orders.assign(placed=days.dt.date), people))
    entered = built.table.set_index("user")
    assert (entered["at"].dt.hour == 12).any()
    on_the_day = entered[["at", "arm", "device"]].assign(at=entered["at"].dt.floor("D").dt.tz_localize("UTC"))
    expected = literal_units(on_the_day.reset_index(), orders.assign(placed=days), people)
    assert_same(built, expected.drop(columns="at"))
    assert any("dates but no times" in note.message for note in built.notes)


def test_nothing_from_entry_onwards_reaches_history(tmp_path):
    exposures, orders, people = random_logs(10)
    before = build(settings(tmp_path, exposures, orders, people))
    entries = before.table.set_index("user")["at"].dt.tz_localize("UTC")
    later = orders["placed"] >= orders["buyer"].map(entries)
    changed = orders[later].assign(amount=1e9, kind="refund", product="z")
    changed = pd.concat([orders[~later], changed, changed.assign(placed=changed["placed"] + pd.Timedelta(hours=1))])
    after = build(settings(tmp_path, exposures, changed, people))
    assert after.history == before.history
    assert len(before.history) > 15
    pd.testing.assert_frame_equal(after.table[list(after.history)], before.table[list(after.history)], check_exact=True)
    assert not after.table["revenue"].equals(before.table["revenue"])


@pytest.mark.parametrize("as_of", ["2026-03-26T12:00Z", "2026-03-31T00:00Z"])
def test_as_of_replays_the_logs_as_they_were(as_of, tmp_path):
    exposures, orders, people = random_logs(11)
    replayed = build(settings(tmp_path, exposures, orders, people, as_of=as_of))
    then = exposures[exposures["at"] < as_of], orders[orders["placed"] < as_of]
    original = build(settings(tmp_path, *then, people, as_of=as_of))
    pd.testing.assert_frame_equal(replayed.table.reset_index(drop=True), original.table.reset_index(drop=True))
    assert replayed.notes == original.notes


def test_the_ledger_accounts_for_every_row(tmp_path):
    exposures, orders, people = logs = random_logs(12)
    ledger = {line.step: line.count for line in build(settings(tmp_path, *logs)).ledger}
    counted = exposures[exposures["at"].between(STARTS, CLOSES, inclusive="left")].groupby("user")
    known = orders[orders["placed"] < AS_OF]
    entry = known["buyer"].map(counted["at"].min())
    assert ledger == {
        "rows read": len(exposures),
        "rows from the close or `as_of` onwards": (exposures["at"] >= CLOSES).sum(),
        "rows before `starts_at`": (exposures["at"] < STARTS).sum(),
        "rows that repeat a unit": (counted.size() - 1).sum(),
        "units that entered": len(counted),
        "units in two arms, kept in their first": (counted["arm"].nunique() > 1).sum(),
        "rows read for 'age'": len(people),
        "units with no row for 'age'": len(set(counted.groups) - set(people["person"])),
        "units left out, as their window is unfinished": len(counted) - len(literal_units(*logs)),
        "events read": len(orders),
        "events from `as_of` onwards": len(orders) - len(known),
        "events with no unit": entry.isna().sum(),
        "events before entry": (known["placed"] < entry).sum(),
        "events from entry onwards": (known["placed"] >= entry).sum(),
    }
