"""
All that a release offers to programs. Run it against a release to record that release:

    PYTHONPATH=CHECKOUT python tests/released/surface.py > tests/released/VERSION.json
"""

import dataclasses
import inspect
import json
import tempfile
from contextlib import redirect_stdout
from importlib import import_module
from io import StringIO
from pathlib import Path

import mlfrt
from mlfrt.cli.main import main
from mlfrt.cli.parser import build_parser

FLOWS = ("review.review_experiment", "nightly.nightly", "on_close.review_on_close")


def _parameters(function):
    """In order, with each one's kind and plain default."""
    plain = (type(None), bool, int, float, str, tuple)
    return [
        [name, own.kind.name, repr(own.default) if isinstance(own.default, plain) else own.default is not own.empty]
        for name, own in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def library():
    public = {name: getattr(mlfrt, name) for name in mlfrt.__all__ if name != "simulate"}
    public |= {f"planning.{name}": getattr(mlfrt.planning, name) for name in mlfrt.planning.__all__}
    public |= {
        f"simulate.{name}": own
        for name, own in inspect.getmembers(mlfrt.simulate, inspect.isfunction)
        if own.__module__ == "mlfrt.simulate" and name[0] != "_"
    }
    calls, members = {}, {}
    for name, own in public.items():
        if not (inspect.isclass(own) and issubclass(own, Exception)):
            calls[name] = _parameters(own)
        if inspect.isclass(own):
            fields = [field.name for field in dataclasses.fields(own)] if dataclasses.is_dataclass(own) else []
            members[name] = sorted({*fields, *(member for member in dir(own) if member[0] != "_")})
    for method in ("table", "open", "save"):
        calls[f"Store.{method}"] = _parameters(getattr(mlfrt.Store, method))
    for path in FLOWS:
        flow = getattr(import_module(f"mlfrt.flows.{path.partition('.')[0]}"), path.partition(".")[2])
        calls[f"flows.{path} as {flow.name}"] = _parameters(flow.fn)
    return calls, members


def flags():
    (commands,) = build_parser()._subparsers._group_actions
    return {
        name: sorted(flag for action in parser._actions for flag in action.option_strings or [action.dest])
        for name, parser in commands.choices.items()
    }


def _printed(*arguments):
    with redirect_stdout(output := StringIO()):
        main([*map(str, arguments), "--json"])
    return json.loads(output.getvalue())


def _keys(document):
    rows = {
        name: own[0] for name, own in document.items() if isinstance(own, list) and own and isinstance(own[0], dict)
    }
    return sorted([*document, *(f"{name}.{key}" for name, row in rows.items() for key in row)])


def outputs():
    with tempfile.TemporaryDirectory() as folder:
        table, store = Path(folder, "units.csv"), ("--store", Path(folder, "store"))
        mlfrt.simulate.pocket(n=300, p=4).assign(same=1).to_csv(table, index=False)
        keys = {"data": "units.csv", "treatment": "z", "outcomes": ["y"], "covariates": ["x1", "same"], "draws": 19}
        (path := Path(folder, "shop.yaml")).write_text(json.dumps(keys))
        pilot = (table, "--treatment", "z", "--outcome", "y", "--sizes", 50, "--replications", 2)
        printed = {
            "review": _printed("review", path, "--direct", *store),
            "nightly": _printed("nightly", folder, "--direct", *store),
            "show": _printed("show", *store),
            "power, bound": _printed("power", "--gain", 1, "--loss-bound", 2),
            "power, pilot": _printed("power", *pilot),
        }
        tables = {name: list(own) for name, own in mlfrt.Store(store[1]).open("shop").tables.items()}
    return {name: _keys(document) for name, document in printed.items()}, tables


def surface():
    (calls, members), (printed, tables) = library(), outputs()
    return {"calls": calls, "members": members, "flags": flags(), "json": printed, "tables": tables}


if __name__ == "__main__":
    parts = [
        f' "{part}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in own.items()) + "\n }"
        for part, own in surface().items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
