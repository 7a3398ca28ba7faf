import pandas as pd
import pytest

import mlfrt
from benchmarks import conditioning, harness, level, power, workloads


def test_a_study_resumes_without_running_again(tmp_path, monkeypatch):
    monkeypatch.setattr(harness, "CACHE", tmp_path)
    seeds = []
    cell = harness.Cell("study", "set-up", "method", 10, lambda seed: seeds.append(seed) or seed % 2 == 0)
    first = harness._replicate(cell, 0, 10, fresh=False)
    assert (harness._replicate(cell, 0, 10, fresh=False), sum(first), len(set(seeds)), len(seeds)) == (first, 5, 10, 10)


@pytest.mark.parametrize("study", [level, power, conditioning])
def test_cells_have_their_own_names_and_run(study):
    cells = list(study.cells())
    assert len({cell.name for cell in cells}) == len(cells)
    one_of_each = {cell.study: cell for cell in cells if cell.method == "fast"}
    assert {cell.run(cell.seed(0)) for cell in one_of_each.values()} <= {True, False, None}


def test_new_counts_replace_only_their_own_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(harness, "PUBLISHED", tmp_path)
    cells = [harness.Cell("study", "set-up", method, 10, bool) for method in ("old", "new")]
    names = {"study": "study", "setup": "set-up", "trials": 10}
    harness.published("s", cells, pd.DataFrame(names | {"method": ["new", "old"], "events": [1, 2]}))
    rates = harness.published("s", cells, pd.DataFrame(names | {"method": ["new"], "events": [5]}))
    assert list(rates["rate"]) == [0.2, 0.5]


def test_the_speed_studys_table_has_one_effect(tmp_path):
    path = workloads.write_table(tmp_path, 20_000, 3)
    pocket = pd.read_parquet(tmp_path / "units").query("x1 > 0.5 and x2 > 0.5")
    effects = pocket.groupby("z")[["y0", "y1", "y2"]].mean().diff().iloc[1]
    assert list(effects) == pytest.approx([0.7, 0, 0], abs=0.3)  # four standard errors
    assert mlfrt.review(path, tests=["global"], outcomes=["y0"]).results["pvalue"].item() == 0.001
