"""A slice of the soak study: one night with most kinds of fault, and a quiet one."""

from benchmarks.served import Served
from benchmarks.soak import FAULTS, Soak


def test_no_close_is_lost_nothing_is_stored_twice_and_every_fault_is_named(api, tmp_path):
    with Served(tmp_path, api.url) as served:
        soak = Soak(tmp_path, served, n_experiments=4, seed=0)
        served.start()
        soak.night(set(FAULTS) - {"stopped serve"})  # test_serve.py has a clean stop
        soak.settle()
        tally = soak.audit()
    assert {"hung source", "vanished source"} <= set(tally.faults)
    assert (tally.unnamed, tally.lost_closes, tally.out_of_date) == ([], [], [])
    assert (tally.stored_twice, tally.stored_in_part, tally.runs_left_open) == ([], [], 0)
