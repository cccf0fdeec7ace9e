"""Keeps each measurement as it is made, so that a stopped run can go on where it left off."""

import json
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

Figures = dict[str, Any]


class Journal:
    def __init__(self, path: Path) -> None:
        self._path, self._known = path, {}
        lines = path.read_text().splitlines(keepends=True) if path.exists() else []
        whole = [line for line in lines if line.endswith("\n")]
        if whole != lines:
            path.write_text("".join(whole))
        for line in whole:
            key, figures = json.loads(line)
            self._known[key] = figures

    def measure(self, key: str, function: Callable[..., Figures], *arguments: Any) -> Figures:
        if key not in self._known:
            print(key, file=sys.stderr, flush=True)
            self._known[key] = function(*arguments)
            with self._path.open("a") as file:
                file.write(json.dumps([key, self._known[key]]) + "\n")
        return self._known[key]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
