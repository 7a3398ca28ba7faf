from datetime import UTC, datetime

import pytest
import yaml

import mlfrt
from mlfrt.experiment.loading import load_experiment
from tests.experiments import units

FILE = "id: 007\ndata: units.csv\ntreatment: {column: variant, control: no}\noutcomes: [spend]\n"


def load(tmp_path, content):
    (path := tmp_path / "e.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_experiment(path)


@pytest.mark.parametrize(
    "content", [FILE, FILE.encode("utf-16"), FILE.encode("utf-8-sig"), "---\n" + FILE.replace("\n", " \r\n")]
)
def test_values_stay_text_and_paths_are_relative_to_the_file(content, tmp_path):
    experiment = load(tmp_path, content)
    assert (experiment.id, experiment.treatment.control, experiment.data.path) == (
        "007",
        "no",
        str(tmp_path / "units.csv"),
    )


@pytest.mark.parametrize(
    ("control", "labels", "expected"),
    [
        ("no", ("no", "yes"), "no"),
        ("0", (0, 1), "0"),
        ("0", (0.0, 1.0), "0"),
        ("false", (0, 1), "0"),
        ("null", ("null", "x"), "null"),
        ("01", ("01", "1"), "01"),
    ],
)
def test_awkward_controls_find_their_arm(control, labels, expected, tmp_path):
    table = units(40)
    table.assign(variant=table["variant"].map(dict(zip("AB", labels, strict=True)))).to_csv(
        tmp_path / "units.csv", index=False
    )
    (tmp_path / "e.yaml").write_text(FILE.replace("control: no", f"control: {control}"))
    assert mlfrt.review(tmp_path / "e.yaml").run["control"] == expected


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("covariats: [age]", "Unknown key `covariats`. Did you mean 'covariates'"),
        ("design: {blok: a}", "Unknown key `design.blok`. Did you mean 'block'"),
        ("filters: [{column: a, mn: 1}]", "Did you mean 'min'"),
        ("design: {probability: 0.5}", "belongs to `kind: bernoulli`"),
        ("design: {kind: bernoulli, probability: 50}", "between 0 and 1"),
        ("draws: many", "`draws`.*not 'many'"),
        ("draws: 1000000000", "less than or equal to 1000000"),
        ("id: again", "Line 5 repeats the key 'id'"),
        ("covariates: [spend]", "'spend' is listed twice"),
        ("duplicates: drop", "need `unit`"),
        ("closes_at: 01/02/2026", "like 2026-03-31"),
        ("\tseed: 1", "Line 5 is not valid YAML"),
        ("covariates: &a [*a]", "refers to itself"),
    ],
)
def test_faults_name_the_file_and_the_key(addition, message, tmp_path):
    with pytest.raises(mlfrt.InputError, match=rf"e\.yaml: .*{message}"):
        load(tmp_path, FILE + addition)


@pytest.mark.parametrize(
    ("addition", "closed"),
    [
        ("", True),
        ("status: Running", False),
        ("closes_at: 2026-06-01", False),
        ("status: running\ncloses_at: 2026-03-01T12:00+02:00", True),
    ],
)
def test_when_an_experiment_is_closed(addition, closed, tmp_path):
    assert load(tmp_path, FILE + addition).is_closed(datetime(2026, 3, 1, 10, 30, tzinfo=UTC)) is closed


def test_a_tuning_grid_gets_typed_values(tmp_path):
    grid = load(tmp_path, FILE + "refit: {grid: {max_features: [sqrt, 0.5, 2, null]}}").refit.grid
    assert grid == {"max_features": ["sqrt", 0.5, 2, None]}


def test_init_drafts_a_file_that_runs_and_switches_on_no_covariate(cli, tmp_path):
    units().rename(columns={"age": "age: years"}).to_csv("shop.csv", index=False)
    assert cli("init", "shop.csv")[0] == 0
    text = (tmp_path / "shop.yaml").read_text()
    drafted = yaml.safe_load(text)
    assert (drafted["unit"], drafted["outcomes"], drafted["covariates"]) == ("id", ["spend"], None)
    assert drafted["treatment"] == {"column": "variant", "control": "A"}
    (tmp_path / "shop.yaml").write_text(text.replace("  # - ", "  - "))
    assert set(mlfrt.review("shop.yaml", draws=19).results["outcome"]) == {"age: years", "region", "spend"}
    assert cli("init", "shop.csv")[0] == 2  # never over the user's edits


@pytest.mark.parametrize(("test", "message"), [("spillover", "needs a `network`"), ("globl", "Did you mean 'global'")])
def test_an_impossible_test_is_refused_before_the_data_is_read(test, message, tmp_path):
    (path := tmp_path / "e.yaml").write_text(f"{FILE}tests: [{test}]")
    with pytest.raises(mlfrt.InputError, match=message):
        mlfrt.review(path)
