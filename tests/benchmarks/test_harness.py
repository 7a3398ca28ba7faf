import pytest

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


def test_the_speed_study_compares_like_with_like():
    data = workloads.table(300)
    gap = abs(data.groupby("z")["y"].mean().diff()[1])
    assert workloads.prepare("scipy", 300)().statistic == pytest.approx(gap)
