"""What the tests of sweeps share."""

import csv
import json
import subprocess
import sys
import time

from sidestep.scenario.io.writing import to_yaml
from tests.analysis.missions import lane

PATIENCE_SECONDS = 120


def write_lane(path, **fields):
    path.write_text(to_yaml(lane(**fields)))
    return path


def saved_rows(path):
    """Read without the package's help."""
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream) if path.suffix == ".csv" else map(json.loads, stream))


def lines_in(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def start(*arguments, **options):
    """Python in a process of its own."""
    return subprocess.Popen([sys.executable, *map(str, arguments)], **options)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
