import shlex

import pytest

from mlfrt.cli.arguments import experiment_source
from mlfrt.cli.parser import build_parser
from mlfrt.errors import InputError
from mlfrt.experiment.loading import load_experiment
from mlfrt.experiment.roles import Threshold


def from_command(command):
    options = build_parser().parse_args(shlex.split(command)[1:])
    return load_experiment(experiment_source(options.source, options))


def test_flags_give_roles_and_the_stored_command_gives_them_back():
    experiment = from_command(
        "mlfrt review t.csv --treatment arm --outcome clicks --goal spend --mde 2% --guardrail ms --guardrail stay "
        "--margin ms=5 --margin 1% --lower-is-better ms --segment country --cluster city --cluster day --block zone "
        "--cost spend=0.03"
    )
    assert [(o.name, o.role, o.threshold, o.lower_is_better, o.direction_declared) for o in experiment.outcomes] == [
        ("clicks", None, None, None, False),
        ("spend", "goal", Threshold(0.02, True), None, True),
        ("ms", "guardrail", Threshold(5, False), True, True),
        ("stay", "guardrail", Threshold(0.01, True), None, True),
    ]
    assert (experiment.design.cluster, experiment.design.block) == (("city", "day"), "zone")
    assert [outcome.cost for outcome in experiment.outcomes] == [None, 0.03, None, None]
    assert experiment.segments == ("country",)
    assert from_command(experiment.command).model_dump() == experiment.model_dump()


def test_lower_is_better_with_no_name_is_for_every_outcome():
    experiment = from_command("mlfrt review t.csv --treatment arm --outcome a --outcome b --lower-is-better")
    assert [outcome.lower_is_better for outcome in experiment.outcomes] == [True, True]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--goal a --guardrail a", "one role"),
        ("--outcome a --outcome b --cost 1", "so name it"),
        ("--outcome a --mde 2%", "needs a --goal"),
        ("--guardrail spend --margin spent=1%", "'spend'"),
        ("--goal a --mde lots", "like 2%"),
        ("--goal a --mde=-2%", "above zero"),
        ("--goal a --mde nan", "above zero"),
        ("--guardrail a --margin 100%", "less than 100%"),
    ],
)
def test_bad_flags_say_what_to_change(flags, message):
    with pytest.raises(InputError, match=message):
        from_command(f"mlfrt review t.csv --treatment arm {flags}")


@pytest.mark.parametrize("keys", [{"mde": "2%"}, {"role": "goal", "margin": 0.1}])
def test_a_threshold_needs_its_role(keys):
    with pytest.raises(InputError, match="only a g"):
        load_experiment({"id": "x", "data": "t.csv", "treatment": "arm", "outcomes": [{"name": "a", **keys}]})
