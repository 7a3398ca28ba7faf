"""Bundles, partitions and counts, each against the plain review of the same units."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact

import mlfrt
from mlfrt.statistics import comparing

N = 12_000
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "id": RNG.permutation(N),
        "x": RNG.normal(size=N),
        "kind": RNG.choice(["a", "b", "c"], N),
        "block": np.arange(N) % 3,
        "cluster": np.arange(N) // 40,
        "views": 1 + RNG.poisson(3, N),
    }
).assign(chance=lambda t: 0.2 + 0.2 * t["block"])
DESIGNS = {
    "complete": ({"kind": "complete"}, RNG.permutation(N) < N // 4),
    "blocks": ({"block": "block"}, RNG.random(N) < TABLE["chance"]),
    "ramp-up": ({"kind": "bernoulli", "probability": "chance"}, RNG.random(N) < TABLE["chance"]),
    "clusters": ({"cluster": "cluster"}, TABLE["cluster"] % 2 == 0),
    "three arms": ({"kind": "bernoulli"}, RNG.integers(3, size=N)),
}
PLAIN = ["control_mean", "treated_mean", "mean_difference_se", "n_treated", "n_control"]


def experiment(name, folder, n_files=1):
    design, arms = DESIGNS[name]
    rng, table = np.random.default_rng(1), TABLE.assign(z=np.asarray(arms, int))
    gain = (table["z"] == 1) * (table["kind"] == "a")
    table["y"] = (1e6 + table["x"] + gain + rng.normal(size=N)).mask(rng.random(N) < 0.05)
    table["clicks"], table["bought"] = rng.binomial(table["views"], 0.2 + 0.1 * gain), rng.random(N) < 0.02
    folder.mkdir()
    for number, rows in enumerate(np.array_split(np.argsort(table["z"].to_numpy()), n_files)):
        table.iloc[rows].to_parquet(folder / f"{number}.parquet", index=False)
    outcomes = ["y", "bought", {"name": "rate", "numerator": "clicks", "denominator": "views"}]
    keys = {"unit": "id", "outcomes": outcomes, "covariates": ["x", "kind"], "segments": ["kind"], "design": design}
    return keys | {"id": "a", "data": str(folder), "treatment": {"column": "z", "control": "0"}, "draws": 127}


@pytest.mark.parametrize("name", DESIGNS)
def test_totals_of_bundles_give_the_units_estimates(name, tmp_path):
    keys = experiment(name, tmp_path / "units") | {"tests": ["global"]}
    on_units, on_bundles = (mlfrt.review(keys, bundles=bundles) for bundles in (0, 300))
    assert on_bundles.results["n_bundles"].notna().all()
    # A unit's own leverage, about 1 / N, is averaged over its bundle.
    np.testing.assert_allclose(on_bundles.effects[PLAIN], on_units.effects[PLAIN], rtol=1 / N)
    for ours, theirs in ((on_bundles.effects, on_units.effects), (on_bundles.segments, on_units.segments)):
        widths = theirs["ci_upper"] - theirs["ci_lower"]
        assert ((ours["estimate"] - theirs["estimate"]).abs() < 0.1 * widths).all()
        np.testing.assert_allclose(ours["ci_upper"] - ours["ci_lower"], widths, rtol=0.15)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_numbers_do_not_depend_on_how_the_table_is_cut(name, tmp_path, monkeypatch):
    settings = {"bundles": 300, "conditioning": name == "blocks"}
    monkeypatch.setattr(comparing, "FEWEST_BUNDLED", 5_000)  # so that the sample is not the whole table
    whole = mlfrt.review(experiment(name, tmp_path / "one") | settings)
    monkeypatch.setenv("MLFRT_STREAM_ABOVE", "9000")
    passes, total = [], comparing.Reader.census
    monkeypatch.setattr(comparing.Reader, "census", lambda *arguments: passes.append(1) or total(*arguments))
    streamed = mlfrt.review(experiment(name, tmp_path / "many", n_files=5) | settings)
    assert len(passes) > 2
    assert {"balance", "missingness", "global", "heterogeneity"} == set(streamed.results["test"])
    for table in ("results", "effects", "subgroups", "segments", "null_distributions"):
        frames = (getattr(found, table).drop(columns="review_id") for found in (whole, streamed))
        pd.testing.assert_frame_equal(*frames, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("keys", [{"statistic": "neyman"}, {"design": {"block": "cluster"}}])
def test_what_needs_all_rows_says_so_with_the_memory(keys, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("MLFRT_STREAM_ABOVE", "9000")
    found = mlfrt.review(experiment("complete", tmp_path / "units") | {"tests": ["global"], "covariates": []} | keys)
    assert (found.run["n_units"], found.results["n_bundles"].isna().all()) == (N, True)
    assert re.search(r"\d [MG]B", caplog.text)


@pytest.mark.parametrize("scale", [1, 40])
def test_counts_give_what_their_rows_would(scale, tmp_path):
    counts = pd.DataFrame({"z": [0, 0, 1, 1], "day": [1, 2, 1, 2], "views": [900, 1_100, 500, 600]})
    counts = counts.assign(
        views=scale * counts["views"], clicks=np.array([90, 220, 50, 120]) * scale + [0, 0, 9, 9 * scale**0.5]
    )
    counts = counts.astype({"clicks": int})
    counts.to_csv(tmp_path / "counts.csv", index=False)
    rows = counts.loc[counts.index.repeat(counts["views"])]
    rows.assign(clicks=rows.groupby(level=0).cumcount() < rows["clicks"]).to_parquet(
        tmp_path / "rows.parquet", index=False
    )
    keys = {"id": "a", "treatment": "z", "draws": 9_999}
    counted = mlfrt.review(keys, data=str(tmp_path / "counts.csv"), outcomes=[{"name": "clicks", "trials": "views"}])
    expanded = mlfrt.review(keys, data=str(tmp_path / "rows.parquet"), outcomes=["clicks"])
    np.testing.assert_allclose(*(found.effects[[*PLAIN, "ci_lower", "lift_upper"]] for found in (counted, expanded)))
    totals = counts.groupby("z")[["clicks", "views"]].sum()
    reference = fisher_exact(np.column_stack([totals["clicks"], totals["views"] - totals["clicks"]])).pvalue
    assert counted.results["pvalue"].item() == pytest.approx(reference, abs=0.03)


def test_a_billion_counted_units_need_no_rows(tmp_path):
    counts = {"z": [0, 0, 1, 1], "phone": [0, 1, 0, 1], "views": 10**9, "clicks": [10**7, 10**7, 10**7, 10**7 + 50_000]}
    pd.DataFrame(counts).to_csv(tmp_path / "counts.csv", index=False)
    keys = {"id": "a", "data": str(tmp_path / "counts.csv"), "treatment": "z", "covariates": ["phone"]}
    found = mlfrt.review(keys, outcomes=[{"name": "clicks", "trials": "views"}])
    assert (found.run["n_units"], found.effects["estimate"].item()) == (4 * 10**9, pytest.approx(2.5e-5, rel=0.01))
    assert found.results.set_index("test").loc[["global", "heterogeneity"], "pvalue"].max() <= 0.002
