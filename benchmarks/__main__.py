"""python -m benchmarks STUDY: runs it, resuming from benchmarks/.cache, and rewrites its tables in docs/."""

import re
from argparse import ArgumentParser

from benchmarks import conditioning, level, power, publishing, speed
from benchmarks.harness import run_cells
from mlfrt.execution.threads import available_cores

STUDIES = {"level": level.cells, "power": power.cells, "conditioning": conditioning.cells}


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("study", choices=[*STUDIES, "speed", "all"])
    parser.add_argument("--quick", action="store_true", help="a few replications or rows; docs/ is left alone")
    parser.add_argument("--only", metavar="REGEX", help="just the cells whose names match; docs/ is left alone")
    parser.add_argument("--fresh", action="store_true", help="ignore saved results, as is needed after a code change")
    parser.add_argument("--workers", type=int, default=available_cores())
    options = parser.parse_args()
    complete = not (options.quick or options.only)
    for study in [*STUDIES, "speed"] if options.study == "all" else [options.study]:
        if study == "speed":
            print(table := publishing.speed_table(list(speed.figures(quick=options.quick, fresh=options.fresh))))
            if complete:
                publishing.rewrite("speed.md", "speed", table)
            continue
        cells = [cell for cell in STUDIES[study]() if re.search(options.only or "", cell.name)]
        rates = run_cells(cells, quick=options.quick, workers=options.workers, fresh=options.fresh)
        if complete:
            getattr(publishing, f"publish_{study}")(rates)


if __name__ == "__main__":
    main()
