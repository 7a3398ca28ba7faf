import json

import pytest

from mlfrt import plan_sample_size
from tests.experiments import units, write_experiment


def document(cli, *arguments):
    status, out, _ = cli("power", *arguments, "--replications", 20, "--json")
    assert status == 0
    return json.loads(out)


@pytest.mark.parametrize(
    ("flags", "keys"),
    [
        ("--baseline 0.03 --effect 10%", {"baseline": 0.03, "effect": "10%"}),
        ("--baseline 3% --effect -10% --arms 3", {"baseline": 0.03, "effect": "-10%", "arms": 3}),
        ("--baseline 3% --effect 10% --lower-is-better", {"baseline": 0.03, "effect": "-10%"}),
        ("--mean 25 --sd 60 --units 9000 --shares 2,1", {"baseline": 25, "sd": 60, "units": 9_000, "shares": [2, 1]}),
        (
            "--baseline 0.2 --effect 5% --guardrail ms=300,900 --margin ms=2% --lower-is-better ms",
            {
                "baseline": 0.2,
                "effect": "5%",
                "guardrails": [{"baseline": 300, "sd": 900, "margin": "2%", "lower_is_better": True}],
            },
        ),
    ],
)
def test_the_flags_mean_what_the_arguments_do(cli, flags, keys):
    found, expected = document(cli, *flags.split()), plan_sample_size(**keys, replications=0)
    assert (found["arm_sizes"], found["effect"]) == (list(expected.arm_sizes), expected.effect)


def test_a_pilot_with_an_effect_keeps_the_released_keys(cli, tmp_path):
    found = document(cli, write_experiment(tmp_path, table=units(400)), "--effect", 0.5, "--sizes", "20,2000")
    assert found.keys() >= {"outcome", "gain", "loss_bound", "bound", "effect", "curve", "sample_size", "warnings"}
    assert [row["n"] for row in found["curve"]] == [20, 2_000] and found["sample_size"] == 2_000
    assert 20 < found["formula_sample_size"] < 2_000 < found["bound"]


def test_a_file_is_planned_for_its_mde_and_the_bound_is_labelled(cli, tmp_path):
    path = write_experiment(tmp_path, outcomes=[{"name": "spend", "role": "goal", "mde": "5%"}])
    out = cli("power", path, "--replications", 20)[1]
    assert "a change in spend of +5.0%" in out
    assert out.index("By the formula") < out.index("The paper's bound for the refitted test")


def test_a_table_needs_no_arms(cli, tmp_path):
    units().drop(columns="variant").to_csv(tmp_path / "past.csv", index=False)
    found = document(cli, "past.csv", "--goal", "spend", "--guardrail", "age", "--margin", "5%", "--effect", "10%")
    assert found["baseline"] == pytest.approx(units()["spend"].mean())
    assert (found["guardrails"], found["bound"]) == ({"age": "5%"}, None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--mean 25 --effect 5%", "--mean needs --sd"),
        ("--baseline 0.1 --effect 5% --covariate age", "--covariate needs a pilot"),
        ("--baseline 0.1 --effect 5% --margin 1%", "needs a --guardrail"),
        ("--baseline 0.1 --effect 5% --guardrail kept", "like retained=0.4"),
        ("--baseline 0.1 --effect 5% --guardrail kept=0.4 --margin kep=1%", "Did you mean 'kept'"),
        ("--gain 1 --loss-bound 2 --units 100", "--units needs a pilot"),
        ("shop.yaml --effect 5% --baseline 0.1", "either a pilot"),
        ("shop.yaml --effect 5% --icc 0.1", "--icc is for a plan without a pilot"),
        ("shop.yaml", "give --arm: one of 'B', 'C'"),
        ("shop.csv --effect 5%", "needs --outcome"),
        ("nowhere.csv --outcome y --effect 5%", "nowhere.csv"),
    ],
)
def test_bad_input(cli, tmp_path, flags, message):
    write_experiment(tmp_path, table=units(201).assign(variant=list("ABC") * 67))
    status, out, err = cli("power", *flags.split())
    assert (status, out) == (2, "") and message in err
