"""Rebuilds the tables of docs/performance.md. It fails if exact methods disagree."""

import argparse
import sys
from pathlib import Path

import sidestep
from benchmarks import (
    anytime,
    cycles,
    fields,
    methods,
    paper,
    placement,
    scale,
    sensitivity,
    sites,
    startup,
    works,
)
from benchmarks.journal import Journal

SECTIONS = {
    section.__name__: section
    for section in (
        paper.headline,
        paper.instances,
        paper.tables,
        paper.libraries,
        scale.scale,
        scale.crowded,
        fields.fields,
        fields.program,
        anytime.anytime,
        placement.placement,
        placement.buying,
        startup.startup,
        works.works,
        cycles.cycles,
        sites.sites,
        sensitivity.sensitivity,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small meshes only: a minute or two")
    parser.add_argument("--out", type=Path, default=Path("out/benchmarks"), help="where to save")
    parser.add_argument("--afresh", action="store_true", help="do not resume an earlier run")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    path = arguments.out / ("quick.jsonl" if arguments.quick else "full.jsonl")
    if arguments.afresh:
        path.unlink(missing_ok=True)
    journal = Journal(path)
    _warm_up()
    for name in arguments.sections or SECTIONS:
        print(f"## {SECTIONS[name].__doc__}\n")
        for text in SECTIONS[name](journal, arguments.quick):
            print(f"{text}\n", flush=True)
        if name == "scale":
            scale.draw_growth(journal, arguments.quick, arguments.out / "growth.png")


def _warm_up() -> None:
    """Load every kernel and start HiGHS's process before anything is timed."""
    for family, case in (("team", 2), ("paper", 5)):
        for solver in ("search", "mip", "heuristic"):
            sidestep.solve(sidestep.generate(12, family=family, case=case), solver, 5)


if __name__ == "__main__":
    try:
        main()
    except methods.DisagreementError as error:
        sys.exit(f"Exact methods disagree on {error}")
    except KeyboardInterrupt:
        sys.exit("Stopped. Run it again to resume.")
