"""Commands and flags. A command's `run` is "module:function" within mlfrt.cli."""

from argparse import ArgumentParser

from mlfrt import __version__
from mlfrt.cli.flags import drafting, exporting, operating, planning, reviewing


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="mlfrt", description="Review a finished A/B experiment with ML-assisted randomization tests."
    )
    parser.add_argument("--version", action="version", version=f"mlfrt {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: str, purpose: str) -> ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    for group in (reviewing, drafting, exporting, operating, planning):
        group.declare(command)
    return parser
