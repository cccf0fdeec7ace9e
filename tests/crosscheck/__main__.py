"""Hold the search and the 0-1 program to the exhaustive search, on seeded scenarios.

A run that is stopped carries on where it was, unless the code has changed. The exhaustive answers
outlast changes to the package. Exits with 1 if anything disagrees, crashes or stalls.
"""

import argparse
import sys
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from pathlib import Path

from tests.crosscheck.judging import CHECKS, Fault, Limits
from tests.crosscheck.running import Run, cases_of
from tests.crosscheck.workers import Workers
from tests.draws import FAMILIES

COLUMNS = ("cases", "too large", "infeasible", "helper matters", "program", "unproven", "failed")


def main(argv=None):
    parser = _parser()
    args = parser.parse_args(argv)
    families = [name for name in FAMILIES if any(fnmatch(name, p) for p in args.families)]
    if not families:
        parser.error(f"no such family; there are {', '.join(FAMILIES)}")
    cases = cases_of(families, args.count, args.first_seed)
    every = {check: getattr(args, f"{check}_every") for check in CHECKS}
    limits = Limits(
        max_states=args.max_states,
        search_seconds=args.search_seconds,
        program_seconds=args.program_seconds,
    )
    with Workers(args.workers) as workers:
        run = Run(args.out, every, limits, workers)
        print(f"Recording in {run.folder}, which holds {len(run.results):,} results", flush=True)
        results = _examine(run, cases, args.workers, args.max_failures)
        _print_counts(results)
        failures = _by_kind(results)
        for (check, kind), found in failures.items():
            print(f"{check}, {kind}: {len(found):,}")
            # One of each family, since those of a family mostly have one cause.
            samples = {}
            for case, fault in found:
                samples.setdefault(case.family, (case, fault))
            for case, fault in list(samples.values())[: args.shrink]:
                print(f"  {run.save(case, fault, args.shrink_seconds)}", flush=True)
    return 1 if failures else 0


def _parser():
    parser = argparse.ArgumentParser(prog="python -m tests.crosscheck", description=__doc__)
    options = {
        "count": (30_000, "cases in all"),
        "first-seed": (0, "of each family"),
        "workers": (2, "processes"),
        "solve-every": (1, "solve one case in so many; 0 for none"),
        "relaxed-every": (1, "likewise for changing sensors, by the methods for large maps"),
        "frontier-every": (5, "likewise for the frontier"),
        "impatient-every": (4, "likewise with the bounds of slow proofs from the start"),
        "primal-every": (8, "likewise with early plans from searches for fewer actions"),
        "charged-every": (2, "likewise for the bounds that charge a team's last helper"),
        "tight-every": (8, "likewise under the limits that each point of the frontier just keeps"),
        "branching-every": (10, "likewise for a team's branching alone"),
        "joint-every": (10, "likewise for the joint search alone"),
        "program-every": (30, "likewise for the 0-1 program"),
        "weakest-every": (4, "likewise under the objective weakest, with a spread"),
        "random-every": (3, "likewise for changing sensors and a random start time"),
        "search-seconds": (float(Limits.search_seconds), "a search that takes longer has stalled"),
        "program-seconds": (float(Limits.program_seconds), "the 0-1 program's time limit"),
        "max-states": (Limits.max_states, "skip a case whose exhaustive search needs more"),
        "max-failures": (100, "stop after so many failed cases"),
        "shrink": (3, "how many failures of each kind to write out"),
        "shrink-seconds": (30.0, "for each"),
        "out": (Path("out/crosscheck"), "where to keep the records"),
    }
    for name, (default, meaning) in options.items():
        meaning += " (%(default)s)"
        parser.add_argument(f"--{name}", type=type(default), default=default, help=meaning)
    parser.add_argument("--families", nargs="+", default=["*"], help="names, or such as '*+slow'")
    return parser


def _examine(run, cases, thread_count, max_failures):
    results, failed, threads = {}, 0, ThreadPoolExecutor(thread_count)
    try:
        for case, result in zip(cases, threads.map(run.examine, cases), strict=True):
            results[case] = result
            for check, kind, detail in result["faults"]:
                print(f"{case}: {check}, {kind}: {detail.splitlines()[-1]}", flush=True)
            failed += bool(result["faults"])
            if failed >= max_failures:
                print(f"Stopped after {failed:,} failures")
                break
            if len(results) % 1000 == 0:
                print(f"{len(results):,} of {len(cases):,}, {failed:,} failed", flush=True)
    finally:
        threads.shutdown(cancel_futures=True)
    return results


def _print_counts(results):
    rows, seconds = defaultdict(Counter), Counter()
    for case, result in results.items():
        truth = result["truth"]
        rows[case.family].update(
            {
                "cases": 1,
                "too large": int(truth is None),
                "infeasible": int(bool(truth) and not truth["frontier"]),
                "helper matters": int(bool(truth) and truth["helper_matters"]),
                "program": int("program" in result["seconds"]),
                "unproven": int("program" in result["unproven"]),
                "failed": int(bool(result["faults"])),
                "seconds": sum(result["seconds"].values()),
            }
        )
        seconds.update(result["seconds"])
    rows["all"] = sum(rows.values(), Counter())
    width = max(map(len, rows))
    print("family".ljust(width), *COLUMNS, "CPU s", sep="  ")
    for family, row in rows.items():
        counts = (f"{row[column]:{len(column)}}" for column in COLUMNS)
        print(family.ljust(width), *counts, f"{row['seconds']:5.0f}", sep="  ")
    print("CPU seconds:", ", ".join(f"{part} {spent:.0f}" for part, spent in seconds.items()))


def _by_kind(results):
    failures = defaultdict(list)
    for case, result in results.items():
        for fault in map(Fault._make, result["faults"]):
            failures[fault.check, fault.kind].append((case, fault))
    return failures


if __name__ == "__main__":
    sys.exit(main())
