"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest
import yaml

from mlfrt.experiment.loading import load_experiment
from tests.conftest import ROOT
from tests.released.surface import surface

RELEASES = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}
SOURCE = {"sheet": "a", "encoding": "utf-8", "delimiter": ";", "decimal": ",", "missing": [-9], "day_first": True}
EVERY_KEY_OF_0_2_0 = {
    "id": "all",
    "status": "running",
    "closes_at": "2026-03-01",
    "data": {"path": "units.csv", **SOURCE},
    "unit": "id",
    "treatment": {"column": "z", "control": "A"},
    "outcomes": [
        {"name": "y", "lower_is_better": True, "cap": 0.99, "aggregate": "mean"},
        {"name": "rate", "numerator": "n", "denominator": "d"},
    ],
    "covariates": ["x"],
    "categorical": ["x"],
    "filters": [{"column": "c", "in": ["a"], "not_in": ["b"], "min": 0, "max": 1, "present": True}],
    "duplicates": "keep_first",
    "network": {"edges": "e.csv", "source": "a", "target": "b", "weight": "w", "directed": True, "exposure": "any"},
    "tests": ["global", "balance", "heterogeneity", "spillover"],
    "statistic": "forest",
    "refit": {"folds": 3, "grid": {"max_depth": [2]}, "stop_after": 2},
    "heterogeneity": {"gamma": 0.01, "grid": [0, 1], "exact_interval": True},
    "conditioning": {"rule": "paper", "budget": 10},
    "alpha": 0.1,
    "correction": "benjamini_hochberg",
    "draws": 9,
    "seed": 1,
    "chunk_size": 3,
}


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(surface()))


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("part", ["members", "flags", "json", "tables"])
def test_no_name_is_gone(release, part, today):
    gone = {owner: set(names) - set(today[part].get(owner, ())) for owner, names in RELEASES[release][part].items()}
    assert {owner: names for owner, names in gone.items() if names} == {}


@pytest.mark.parametrize("release", RELEASES)
def test_every_call_keeps_its_arguments_their_order_and_their_defaults(release, today):
    for name, before in RELEASES[release]["calls"].items():
        now = today["calls"][name]
        positional = [own for own in before if own[1] == "POSITIONAL_OR_KEYWORD"]
        assert [own[0] for own in now[: len(positional)]] == [own[0] for own in positional], name
        defaults = {own[0]: own[2] for own in now}
        assert {own[0] for own in before} <= set(defaults), name
        assert all(own[2] is False or defaults[own[0]] == own[2] for own in before), name
        added = [own for own in now if own[0] not in {old[0] for old in before} and "VAR_" not in own[1]]
        assert all(own[2] is not False for own in added), name


@pytest.mark.parametrize(
    "changes",
    [
        {
            "design": {
                "kind": "complete",
                "block": "b",
                "cluster": "c",
                "shares": {"A": 1, "B": 2},
                "within": "complete",
            }
        },
        {"design": {"kind": "bernoulli", "probability": {"A": 0.2, "B": 0.8}, "cluster": "c"}},
        {
            "design": {
                "kind": "two_stage",
                "cluster": "c",
                "saturation": "s",
                "saturations": {1: 0.5},
                "within": "bernoulli",
            }
        },
        {"design": {"kind": "matrix", "assignments": "draws.csv", "cluster": "c"}},
        {
            "network": {"cluster": "c", "focal": "ties", "focal_share": 0.3},
            "data": {"query": "q", "connection_env": "U"},
        },
    ],
)
def test_every_key_of_an_experiment_file_still_loads(changes):
    experiment = load_experiment(EVERY_KEY_OF_0_2_0 | changes)
    assert experiment.design.kind == changes.get("design", {"kind": "complete"})["kind"]


def test_the_deployments_keep_their_names_and_entry_points():
    deployments = yaml.safe_load((ROOT / "deployments" / "prefect.yaml").read_text())["deployments"]
    assert {(own["name"], own["entrypoint"]) for own in deployments} >= {
        ("nightly", "mlfrt.flows.nightly.nightly"),
        ("on-close", "mlfrt.flows.on_close.review_on_close"),
    }
