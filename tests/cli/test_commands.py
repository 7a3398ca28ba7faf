import json
import shlex
from pathlib import Path

import pytest

import mlfrt
from tests.experiments import units, write_experiment
from tests.processes import free_port, run

FLAGS = ["--treatment", "variant", "--control", "A", "--outcome", "spend", "--draws", "99", "--direct"]


def imported_by(*arguments):
    return {line.rpartition("|")[2].strip() for line in run("-X", "importtime", *arguments).stderr.splitlines()}


def test_a_review_starts_before_the_slow_libraries_load():
    imported = imported_by("-c", "import mlfrt.cli.reviewing")
    assert "mlfrt.statistics.baseline" in imported
    assert not imported & {"sklearn", "lightgbm", "matplotlib", "great_expectations", "scipy.stats"}


def test_help_loads_no_heavy_library():
    imported = imported_by("-m", "mlfrt", "--help")
    assert "mlfrt.cli.parser" in imported
    assert not imported & {
        "numpy",
        "pandas",
        "prefect",
        "great_expectations",
        "sklearn",
        "lightgbm",
        "pyarrow",
        "numba",
        "pydantic",
    }


def test_json_has_the_documented_keys_and_the_stored_command_reproduces_it(cli):
    units().to_csv("my shop.v2.csv", index=False)
    status, out, _ = cli(
        "review", "my shop.v2.csv", *FLAGS, "--covariate", "age", "--unit", "id", "--block", "region", "--json"
    )
    document = json.loads(out)
    assert status == 0
    assert {"test", "outcome", "arm", "statistic", "pvalue", "pvalue_adjusted", "n_draws"} <= set(
        document["results"][0]
    )
    assert {"outcome", "arm", "mean_difference", "estimate", "ci_lower", "ci_upper", "n_treated", "n_control"} <= set(
        document["effects"][0]
    )
    assert (type(document["warnings"]), Path(document["report"]).exists()) == (list, True)
    command = shlex.split(mlfrt.Store("mlfrt-store").table("runs")["command"].item())
    assert json.loads(cli(*command[1:], "--direct", "--json", "--store", "other")[1])["results"] == document["results"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["review", "absent.csv", *FLAGS], "absent.csv: There is no such file"),
        (["review", "absent.yaml"], "absent.yaml: It cannot be read"),
        (["review", "shop.csv"], "needs --treatment and --outcome"),
        (["review", "shop.csv", *FLAGS, "--covariate", "agee"], "Did you mean 'age'"),
        (["review", "shop.csv", *FLAGS, "--tests", "globe"], "`tests`"),
        (["review", "shop.csv", *FLAGS, "--statistic", "fats"], "Did you mean 'fast'"),
        (["review", "shop.yaml", "--outcome", "age"], "--outcome is for a table"),
        (["nightly", "nowhere"], "not a folder"),
        (["show", "shop"], "no review of 'shop'"),
        (["power"], "either a pilot"),
        (["serve", ".", "--time", "25:00"], "--time must be"),
        (["serve", ".", "--timezone", "Europe/Berln"], "Did you mean 'Europe/Berlin'"),
        (["serve", ".", "--host", "0.0.0.0"], "PREFECT_SERVER_API_AUTH_STRING"),
        (["close", "shpo", "--dir", "."], "Did you mean 'shop'"),
    ],
)
def test_bad_input_exits_2_with_a_remedy(arguments, message, cli, tmp_path):
    write_experiment(tmp_path)
    status, out, err = cli(*arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_show_lists_and_reopens(cli, tmp_path):
    printed = cli("review", write_experiment(tmp_path), "--direct")[1]
    assert cli("show", "shop")[1] == printed
    assert "Evidence of an effect on spend" in cli("show")[1]


def test_nightly_reviews_what_changed_and_survives_what_is_broken(cli, tmp_path):
    folder = tmp_path / "experiments"
    write_experiment(folder, "good", covariates=[])
    write_experiment(folder, "live", status="running")
    write_experiment(folder, "broken", outcomes=["nope"])
    (folder / "garbled.yaml").write_text("{")

    def night():
        status, out, _ = cli("nightly", folder, "--direct", "--json")
        return status, [json.loads(out)[group] for group in ("reviewed", "health_checked", "skipped", "failed")]

    assert night() == (1, [["good"], ["live"], [], ["broken", "garbled"]])
    assert night() == (1, [[], [], ["good", "live"], ["broken", "garbled"]])
    (folder / "broken.yaml").unlink(), (folder / "garbled.yaml").unlink()
    write_experiment(folder, "good", covariates=[], table=units(seed=1))
    assert night() == (0, [["good"], [], ["live"], []])
    write_experiment(folder, "good", covariates=[], table=units(seed=1), seed=2)
    write_experiment(folder, "twin", id="live")
    assert night() == (1, [["good"], [], [], ["live"]])
    assert "no column 'nope'" in min((tmp_path / "mlfrt-store" / "digests").iterdir()).read_text()


def test_a_close_while_the_server_is_down_is_picked_up_by_the_next_nightly(cli, tmp_path):
    write_experiment(tmp_path, status="running")
    closed = run("-m", "mlfrt", "close", "shop", env={"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api"})
    assert closed.returncode == 1
    assert all(part in closed.stderr for part in ("is recorded", "is down", "next nightly"))
    assert json.loads(cli("nightly", ".", "--direct", "--json")[1])["reviewed"] == ["shop"]


def test_power_from_values_and_from_a_pilot(cli, tmp_path):
    assert "7,700 units" in cli("power", "--gain", 4.98, "--loss-bound", 9.98)[1]
    path = write_experiment(tmp_path, table=units(effect=2), covariates=[])
    found = json.loads(cli("power", path, "--sizes", "6,200", "--replications", 20, "--json")[1])
    assert (found["sample_size"], found["bound"] > 200) == (200, True)
