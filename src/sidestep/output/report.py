"""One HTML file that opens offline: map, playback, briefing, assumptions and the scenario."""

import base64
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from sidestep.model.findings import Kind
from sidestep.model.result import Result
from sidestep.output.assumptions import assumptions
from sidestep.output.charts import save_frontier
from sidestep.output.plot import save_map
from sidestep.output.scene import scene_of
from sidestep.output.viewer import messages
from sidestep.output.viewer.view import html_of, standalone_view, title_of
from sidestep.scenario.writing import to_yaml
from sidestep.support.atomic import replacing
from sidestep.world import World

_MOST_LINES_SHOWN = 300
_TITLES = {"solve": "Plan", "frontier": "Point {}", "options": "Option {}"}


def write_report(world: World, results: Sequence[Result], path: str | Path, kind: Kind) -> None:
    """On paper, and without JavaScript, still pictures take the place of the interactive map."""
    view = standalone_view()
    view.show(world, scene_of(world))
    view.messages.answer = messages.answer_message(world, results, kind)
    shown = results or [messages.first_of(results)]
    lines = to_yaml(world.scenario).splitlines(keepends=True)
    page = html_of(
        view,
        "report.html",
        title=title_of(world.scenario),
        kind=kind,
        pictures=list(_pictures(world, shown, kind)),
        plans=[_briefing(world, result, kind, number) for number, result in enumerate(shown)],
        assumptions=list(assumptions(world)),
        yaml_shown="".join(lines[:_MOST_LINES_SHOWN]),
        yaml_rest="".join(lines[_MOST_LINES_SHOWN:]),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _briefing(world: World, result: Result, kind: Kind, number: int) -> dict[str, Any]:
    title = _TITLES[kind].format(number + 1) if result.agents else "Result"
    return {"title": title, **messages.words_of(world, result, kind)}


def _pictures(world: World, results: Sequence[Result], kind: Kind) -> Iterator[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.png")
        if kind == "frontier" and results[0].agents:
            save_frontier({"": results}, path)
            yield {"words": "PED against time", "data": _encoded(path)}
        save_map(world, results, path)
        yield {"words": "The map", "data": _encoded(path)}


def _encoded(path: Path) -> str:
    return base64.b64encode(path.read_bytes()).decode()
