"""python -m benchmarks.truth: runs the study, resuming from benchmarks/.cache, and says which criteria are met."""

import logging
import re
from argparse import ArgumentParser

from benchmarks.harness import CACHE, PUBLISHED
from benchmarks.truth import catalog, publishing, running
from mlfrt.execution.threads import available_cores


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.truth", description=__doc__)
    parser.add_argument("--only", metavar="REGEX", default="", help="just the cells whose names match")
    parser.add_argument("--replications", type=int, default=publishing.REPLICATIONS)
    parser.add_argument("--series", default="trial", help="names the seeds, and the folder of saved replications")
    parser.add_argument("--workers", type=int, default=available_cores())
    parser.add_argument("--fresh", action="store_true", help="forget these cells' results, as after a code change")
    parser.add_argument("--saved", action="store_true", help="run nothing, and assess what is saved")
    parser.add_argument("--publish", action="store_true", help="rewrite the tables of docs/truth.md")
    parser.add_argument("--list", action="store_true", help="print the cells' names")
    parser.add_argument("--show", nargs=2, metavar=("CELL", "SEED"), help="one replication's reviews and judgements")
    options = parser.parse_args()
    if options.publish and (options.only or options.series != "published"):
        parser.error("--publish takes every cell of --series published: leave out --only")
    if options.show:
        return _show(options.show[0], int(options.show[1]))
    cells = [cell for cell in catalog.cells() if re.search(options.only, cell.name)]
    if options.list:
        return print("\n".join(cell.name for cell in cells))
    cache = CACHE / "truth" / options.series
    archive = PUBLISHED / "truth.parquet"
    if options.series == "published" and archive.exists():
        running.restore(archive, cache, cells)
    if options.fresh:
        running.forget(cache, cells)
    if not options.saved:
        running.run(cache, cells, options.series, options.replications, options.workers)
    if not (results := running.load(cache, cells, options.series, options.replications)):
        parser.error("no cell that matches has any replications; --list names the cells")
    print(publishing.describe(catalog.criteria(), results))
    if options.publish:
        publishing.publish(catalog.criteria(), results, len(cells))
        running.archive(results, archive)


def _show(name: str, seed: int) -> None:
    logging.basicConfig(format="%(message)s\n")
    logging.getLogger(__package__).setLevel(logging.INFO)
    for judgement, value in catalog.named(name).run(seed).items():
        print(f"{judgement}: {value}")


if __name__ == "__main__":
    main()
