"""Solves generated sites, and reports each wrong answer or failed audit by family and seed."""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import yaml

from tests.sites import FAMILIES
from tests.sites.judging import faults_of


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m tests.sites", description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="the number of sites")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first site")
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument(
        "--relations",
        action="store_true",
        help="also solve each site placed anew, with one more barrier or sensor, and smudged",
    )
    parser.add_argument("--out", type=Path, help="the folder for the scenarios that fail")
    arguments = parser.parse_args(argv)
    folder, failed = arguments.out, Counter()
    for seed in range(arguments.seed, arguments.seed + arguments.count):
        family = arguments.family[seed % len(arguments.family)]
        for number, (data, reason) in enumerate(faults_of(family, seed, arguments.relations)):
            folder = folder or Path(tempfile.mkdtemp(prefix="sites-"))
            folder.mkdir(parents=True, exist_ok=True)
            path = folder / f"{family}-{seed}-{number}.yaml"
            text = yaml.safe_dump(data, default_flow_style=None, sort_keys=False, width=100)
            path.write_text(f"# {' '.join(reason.split())}\n{text}")
            print(f"{family} {seed}: {reason} ({path})", flush=True)
            failed[family] += number == 0
    seconds = time.process_time()
    print(f"{failed.total()} of {arguments.count} sites failed, in {seconds:.0f} s of CPU time")
    print(*(f"  {family}: {count}\n" for family, count in failed.most_common()), sep="", end="")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
