"""
python -m benchmarks STUDY runs it, resuming from benchmarks/.cache, and rewrites its tables in docs/.

The other studies run by themselves, as python -m benchmarks.NAME. docs/evidence.md lists them.
"""

import re
from argparse import ArgumentParser
from collections.abc import Callable, Iterator

from benchmarks import bundles, conditioning, level, logs, power, publishing, soak, speed
from benchmarks.harness import published, run_cells
from mlfrt.execution.cores import available_cores

RATES = {"level": level.cells, "power": power.cells, "conditioning": conditioning.cells, "bundles": bundles.cells}
TIMES: dict[str, Callable[[bool, bool], Iterator[speed.Figure]]] = {
    "speed": lambda quick, fresh: speed.figures(quick=quick, fresh=fresh),
    "logs": lambda quick, _: logs.figures(quick=quick),
}


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("study", choices=[*RATES, *TIMES, "soak", "all"])
    parser.add_argument("--quick", action="store_true", help="a few replications or rows; docs/ is left alone")
    parser.add_argument("--only", metavar="REGEX", help="just the cells whose names match; the others stand")
    parser.add_argument("--fresh", action="store_true", help="ignore saved results, as is needed after a code change")
    parser.add_argument("--workers", type=int, default=available_cores())
    options = parser.parse_args()
    if options.study == "soak":  # not one of "all": it needs Linux, and a server
        print(table := soak.study(quick=options.quick))
        if not options.quick:
            publishing.rewrite("operating.md", "soak", table)
        return
    for study in [*RATES, *TIMES] if options.study == "all" else [options.study]:
        if study in TIMES:
            print(table := publishing.speed_table(list(TIMES[study](options.quick, options.fresh))))
            if not options.quick:
                publishing.rewrite(f"{study}.md", study, table)
            continue
        cells = list(RATES[study]())
        chosen = [cell for cell in cells if re.search(options.only or "", cell.name)]
        counts = run_cells(chosen, quick=options.quick, workers=options.workers, fresh=options.fresh)
        if not options.quick:
            getattr(publishing, f"publish_{study}")(published(study, cells, counts))


if __name__ == "__main__":
    main()
