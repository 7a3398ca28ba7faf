import re

from mlfrt.cli.parser import build_parser
from mlfrt.designs import KINDS
from mlfrt.experiment.outcomes import Outcome
from mlfrt.experiment.spec import Experiment
from tests.conftest import ROOT


def test_the_manual_lists_every_key_and_command():
    page = (ROOT / "docs" / "experiment-file.md").read_text()
    schemas = [kind.model_json_schema() for kind in (Outcome, *KINDS.values())]
    whole = Experiment.model_json_schema()
    keys = {key for schema in (*schemas, whole, *whole["$defs"].values()) for key in schema.get("properties", ())}
    assert "connection_env" in keys
    assert {*keys, *KINDS} - set(re.findall(r"`(\w+)[`:]", page)) == set()
    commands = build_parser()._subparsers._group_actions[0].choices
    assert set(commands) == set(re.findall(r"`mlfrt (\w+)", page))
