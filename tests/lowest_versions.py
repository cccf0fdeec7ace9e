"""Prints pip constraints that hold each dependency to the lowest version that we allow."""

import re
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]

if __name__ == "__main__":
    extras = PROJECT["optional-dependencies"]
    for_users = [line for name in extras.keys() - {"dev", "bench"} for line in extras[name]]
    for requirement in sorted(PROJECT["dependencies"] + for_users):
        if not (floor := re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)):
            raise SystemExit(f"{requirement} has no lowest version")
        print(f"{floor[1]}=={floor[2]}")
