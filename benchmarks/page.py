"""Times the planning page in Chromium, from dropping a sensor to the new route on screen.

Run it as `python -m benchmarks.page`, in an environment with the `dev` extra.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from sidestep.scenario.editing import changed
from sidestep.web.transfers import opened_example
from tests.web import driving

# The first lap ends when the map has been painted with a current route, the second on a last word.
STOPWATCH = """() => {
  const map = Bokeh.index.find_one(sidestep.model("map"));
  const current = () => !sidestep.answer.waiting;
  const final = () => current() && sidestep.editor.news.final;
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
    return changed(scenario, changes)


def drops(browser, scenario, count):
    """Seconds to a route and to the final answer, and its status, for sensors moved by 3 units."""
    with driving.running(scenario) as (address, _):
        tab = driving.Tab(browser, address)
        for sensor in scenario.sensors[:count]:
            x, y = sensor.at
            tab.carry((x, y), (x + 2.4, y - 1.8))
            tab.settle()
            tab.page.evaluate(STOPWATCH)
            tab.page.mouse.up()
            yield *tab.page.evaluate("laps"), tab.text("#badge")
            tab.press("Undo")
        tab.page.context.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=10, help="for each scenario, up to 15")
    count = parser.parse_args().drops
    if driving.CHROMIUM is None:
        sys.exit("This benchmark needs chromium on PATH.")
    print(f"| {' | '.join(COLUMNS)} |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder, driving.chromium() as browser:
        for case, times in [(1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (2, 11), (5, 11)]:
            name = f"large-case{case}"
            scenario = scaled(opened_example(name, Path(folder)), times)
            seconds, finals, statuses = zip(*drops(browser, scenario, count), strict=True)
            columns, rows = scenario.mesh.size
            cells = [
                name + (f" x {times}" if times > 1 else ""),
                f"{(columns + 1) * (rows + 1):,}",
                f"{statistics.median(seconds):.2f}",
                f"{max(seconds):.2f}",
                f"{statistics.median(finals):.2f}",
                f"{sum(s in ('optimal', 'infeasible') for s in statuses)} of {len(statuses)}",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
