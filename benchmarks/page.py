"""Times the planning page in Chromium, from dropping an object to the new route on screen.

Run it as `python -m benchmarks.page`, in an environment with the `dev` extra.
"""

import argparse
import contextlib
import statistics
import sys
import tempfile
from itertools import cycle, islice
from pathlib import Path

from sidestep.scenario.editing import changed_quietly
from sidestep.web.file_store import FileStore
from tests.web import depot, driving

# The first lap ends when the map has been painted with a current route, the second on a last word.
STOPWATCH = """() => {
  const map = Bokeh.index.find_one(sidestep.model("map"));
  const current = () => !sidestep.answer.waiting;
  const final = () => current() && sidestep.editor.status.final;
  const painted = () => new Promise((done) => map.repainted.connect(() => {
    if ((current() && sidestep.answer.plan) || final()) setTimeout(done);
  }));
  const ended = () => new Promise(function poll(done) {
    if (final()) done();
    else requestAnimationFrame(() => poll(done));
  });
  window.laps = new Promise((done) => addEventListener("pointerup", async (drop) => {
    const seconds = () => (performance.now() - drop.timeStamp) / 1000;
    const route = await painted().then(seconds);
    done([route, await ended().then(seconds)]);
  }, { once: true }));
}"""
COLUMNS = [
    "scenario",
    "vertices",
    "new route, median (s)",
    "slowest (s)",
    "final answer, median (s)",
    "proven",
]


def scaled(scenario, times):
    """The same mission on a mesh that is `times` finer."""
    changes = {
        "mesh.size": [side * times for side in scenario.mesh.size],
        "mesh.spacing": scenario.mesh.spacing / times,
        "goal.min_ped": scenario.goal.min_ped**times,
    }
    for kind in ("knockout", "confusion"):
        if terms := getattr(scenario, kind):
            changes[f"{kind}.duration"] = terms.duration * times
            changes[f"{kind}.cooldown"] = terms.cooldown * times
    return changed_quietly(scenario, changes)


def drops(tab, points, distance):
    """Seconds to a route and to the final answer, and its status, for things that are moved."""
    for x, y in points:
        tab.carry((x, y), (x + 0.8 * distance, y - 0.6 * distance))
        tab.settle()
        tab.page.evaluate(STOPWATCH)
        tab.page.mouse.up()
        yield *tab.page.evaluate("laps"), tab.text("#badge")
        tab.press("Undo")


def print_row(name, editor, timed):
    seconds, finals, statuses = zip(*timed, strict=True)
    cells = [
        name,
        f"{editor.state.world.ground.network.count:,}",
        f"{statistics.median(seconds):.2f}",
        f"{max(seconds):.2f}",
        f"{statistics.median(finals):.2f}",
        f"{sum(s in ('optimal', 'infeasible') for s in statuses)} of {len(statuses)}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


@contextlib.contextmanager
def opened(browser, scenario):
    with driving.running(scenario) as (address, editor):
        tab = driving.Tab(browser, address)
        yield tab, editor
        tab.page.context.close()


def time_depot(browser, store, count):
    """The site that the tests draw from an empty page, with its two suggested cameras."""
    with opened(browser, store.adopted(store.example("river"))) as (tab, editor):
        depot.build_depot(tab, store.scratch)
        tab.ask("Suggest sensors")
        tab.press("Add these sensors")
        refs = {
            "a camera": [sensor.at for sensor in driving.in_editor(editor).sensors],
            "the target": [depot.TARGET],
            "a building": [(100, 85)],
        }
        for name, points in refs.items():
            timed = drops(tab, islice(cycle(points), count), distance=10)
            print_row(f"drawn depot, {name}", editor, timed)


def time_examples(browser, store, count):
    for case, times in [(1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (2, 11), (5, 11)]:
        name = f"large-case{case}"
        scenario = scaled(store.example(name).scenario(), times)
        with opened(browser, scenario) as (tab, editor):
            timed = drops(tab, [sensor.at for sensor in scenario.sensors[:count]], distance=3)
            print_row(name + (f" x {times}" if times > 1 else ""), editor, timed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=10, help="for each scenario, up to 15")
    parser.add_argument("--only", choices=["depot", "examples"])
    options = parser.parse_args()
    if driving.CHROMIUM is None:
        sys.exit("This benchmark needs chromium on PATH.")
    print(f"| {' | '.join(COLUMNS)} |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder, driving.chromium() as browser:
        store = FileStore(Path(folder), Path(tempfile.mkdtemp(dir=folder)))
        for name, time in {"depot": time_depot, "examples": time_examples}.items():
            if options.only in (None, name):
                time(browser, store, options.drops)


if __name__ == "__main__":
    main()
