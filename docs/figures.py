"""Draws the pictures of concepts.md, by solving the scenarios that are written on that page.

Run it as `python docs/figures.py`. It replaces docs/images/concept-*.png.
"""

import math
import re
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
from matplotlib.patches import Circle
from PIL import Image

import sidestep

DOCS = Path(__file__).parent
ROUTE, SENSOR, MUTED, GOOD = "#1f5fa8", "#c8442b", "#7a7f87", "#2b7d4b"


def scenario_on_page(name):
    """Returns the scenario in the page's block that begins with `# name`."""
    text = re.search(rf"# {name}\n(.*?)```", (DOCS / "concepts.md").read_text(), re.DOTALL)[1]
    with TemporaryDirectory() as folder:
        (file := Path(folder, name)).write_text(text)
        return sidestep.load(file)


def save(figure, name):
    """Saves a figure with a small palette, which keeps the file small."""
    file = DOCS / "images" / f"concept-{name}.png"
    figure.savefig(file, dpi=110, bbox_inches="tight")
    Image.open(file).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(file)


def point_at(ax, text, point, place, colour="black", **style):
    arrow = {"arrowstyle": "->", "color": colour, "shrinkB": 6}
    ax.annotate(text, point, place, color=colour, arrowprops=arrow, va="center", **style)


def mesh_of(scenario):
    """Returns the positions of the mesh's vertices, and its edges as pairs of them."""
    columns, rows = scenario.mesh.size
    vertices = [
        (column + row % 2 / 2, row * math.sqrt(3) / 2)
        for row in range(rows + 1)
        for column in range(columns + 1)
    ]
    return vertices, [pair for pair in combinations(vertices, 2) if math.dist(*pair) < 1.01]


def draw_route(ax, scenario, path, seen=()):
    """Draws the mesh and a route with numbered steps. The steps in `seen` get the sensor's red."""
    vertices, edges = mesh_of(scenario)
    for edge in edges:
        ax.plot(*zip(*edge, strict=True), color="#cfd3d9", linewidth=1)
    ax.plot(*zip(*vertices, strict=True), "o", color=MUTED, markersize=4)
    ax.plot(*zip(*path, strict=True), color=ROUTE, linewidth=3)
    for step, point in enumerate(path):
        ax.plot(*point, "o", color=SENSOR if step in seen else ROUTE, markersize=18)
        ax.text(*point, step, color="white", weight="bold", ha="center", va="center_baseline")
    ax.set_aspect("equal")
    ax.set_axis_off()


def looks_in(scenario, result):
    """Returns the chance of detection in each step that has one, as the replay finds it."""
    steps = sidestep.check(scenario, result).to_dict()["steps"]
    return {step["time"]: step["detection"] for step in steps if step["detection"] > 0}


def straight_route(yard):
    return sidestep.solve(sidestep.changed(yard, {"goal.min_ped": None}))


def draw_steps(yard):
    figure, ax = plt.subplots(figsize=(8, 4))
    path = straight_route(yard).agents[0].path
    draw_route(ax, yard, path)
    top = max(y for _, y in mesh_of(yard)[0])
    ax.plot(1, top, "o", color="black", markersize=8)
    point_at(ax, "a vertex", (1, top), (1, top + 0.7), ha="center")
    ax.plot([4, 5], [top, top], color="black", linewidth=2.5)
    point_at(ax, "an edge", (4.5, top), (4.5, top + 0.7), ha="center")
    ax.text(
        path[0][0] - 0.35, path[0][1], "start,\nat step 0", color=ROUTE, ha="right", va="center"
    )
    end = f"target,\nat step {len(path) - 1}"
    ax.text(path[-1][0] + 0.35, path[-1][1], end, color=ROUTE, va="center")
    save(figure, "steps")


def draw_looks(yard):
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    camera = yard.sensors[0]
    results = {"The straight route": straight_route(yard), "The best plan": sidestep.solve(yard)}
    for ax, (title, result) in zip(axes, results.items(), strict=True):
        looks = looks_in(yard, result)
        ax.add_patch(Circle(camera.at, camera.radius, color=SENSOR, alpha=0.13, linewidth=0))
        draw_route(ax, yard, result.agents[0].path, looks)
        ax.plot(*camera.at, "^", color=SENSOR, markersize=11)
        note = f"camera: each look has a {camera.probability:.0%} chance"
        ax.text(camera.at[0], -0.4, note, color=SENSOR, ha="center", va="center")
        misses = " \N{MULTIPLICATION SIGN} ".join(f"{1 - chance:.1f}" for chance in looks.values())
        counts = f"{title}: {result.time} steps, {len(looks)} looks (red)"
        ax.set_title(f"{counts}\nPED = {misses} = {result.ped:.3f}")
        ax.set(xlim=(-0.3, 6.9), ylim=(-0.75, 3.7))
    save(figure, "looks")


def outcomes(yard, most_steps):
    """Returns each pair of time and PED that a route of up to `most_steps` steps can have."""
    vertices, edges = mesh_of(yard)
    camera, name = yard.sensors[0], yard.agents[0].name
    start, target = (
        min(vertices, key=lambda vertex: math.dist(vertex, place))
        for place in (yard.agents[0].start, yard.target)
    )
    arcs = [*edges, *(edge[::-1] for edge in edges)]
    routes, complete = {(start, 0): [start]}, []  # one route for each vertex and number of looks
    for _ in range(most_steps):
        routes = {
            (head, looks + (math.dist(head, camera.at) <= camera.radius)): [*path, head]
            for (vertex, looks), path in routes.items()
            for tail, head in arcs
            if tail == vertex != target
        }
        complete += [path for (vertex, _), path in routes.items() if vertex == target]
    plans = ({"agents": [{"name": name, "path": [*map(list, path)]}]} for path in complete)
    return [(verdict.time, verdict.ped) for verdict in (sidestep.check(yard, p) for p in plans)]


def draw_proof(yard):
    figure, ax = plt.subplots(figsize=(8, 4))
    best, floor = sidestep.solve(yard), yard.goal.min_ped
    assert best.status == "optimal"
    points = outcomes(yard, best.time + 2)
    left, right = min(points)[0] - 0.6, max(points)[0] + 1.6
    ax.fill_between([left, best.time - 0.12], floor, 1.05, color=GOOD, alpha=0.15, linewidth=0)
    proven = "Proven empty:\nno plan is both faster\nand safe enough"
    ax.text((left + best.time) / 2, 0.88, proven, color=GOOD, ha="center", va="center")
    ax.axhline(floor, color="black", linestyle="--", linewidth=1)
    ax.text(right - 0.05, floor + 0.012, "safe enough", ha="right", va="bottom", color=ROUTE)
    ax.text(right - 0.05, floor - 0.015, "too risky", ha="right", va="top", color=MUTED)
    for time, ped in points:
        ax.plot(time, ped, "o", color=ROUTE if ped >= floor else MUTED)
    ax.plot(best.time, best.ped, "*", color=GOOD, markersize=18)
    point_at(ax, "optimal", (best.time, best.ped), (best.time + 0.1, 0.86), GOOD, weight="bold")
    ax.set(xlim=(left, right), ylim=(0.35, 1.05), xlabel="steps to the target", ylabel="PED")
    ax.set_xticks(sorted({time for time, _ in points}))
    ax.set_title("Each dot is the time and PED of some route through the yard")
    save(figure, "proof")


def draw_response(store):
    figure, ax = plt.subplots(figsize=(8, 3.6))
    result = sidestep.solve(store)
    critical, done = result.last_timely_step, result.time
    looks = looks_in(sidestep.changed(store, {"response": None}), result)
    ax.axvspan(critical, done, color=MUTED, alpha=0.13, linewidth=0)
    for sensor, (step, chance) in zip(store.sensors, looks.items(), strict=True):
        colour = SENSOR if step <= critical else MUTED
        ax.bar(step, chance, width=0.5, color=colour)
        ax.text(step, chance + 0.03, f"{sensor.name}\n{chance:.0%}", color=colour, ha="center")
    for step, label in ((critical, "critical detection point"), (done, "intruder is done")):
        ax.axvline(step, color="black", linewidth=1.2)
        ax.text(step, 1.53, label, ha="center", weight="bold")
    ax.annotate("", (critical, 1.27), (done, 1.27), arrowprops={"arrowstyle": "<->"})
    ax.text((critical + done) / 2, 1.32, f"the guards need {done - critical} steps", ha="center")
    timely = f"Timely looks:\n{result.interruption:.0%} chance of interruption"
    ax.text(critical / 2, 0.75, timely, color=SENSOR, ha="center", weight="bold")
    ax.text(done - 1.8, 0.45, "Too late\nto count", color=MUTED, ha="center", weight="bold")
    ax.set(xlim=(0, done + 0.3), ylim=(0, 1.48), xticks=range(done + 1), yticks=[])
    ax.set(xlabel="step", ylabel="chance of detection")
    save(figure, "response")


def main():
    plt.rcParams.update({"font.size": 11, "axes.spines.top": False, "axes.spines.right": False})
    yard = scenario_on_page("yard.yaml")
    draw_steps(yard)
    draw_looks(yard)
    draw_proof(yard)
    draw_response(scenario_on_page("store.yaml"))


if __name__ == "__main__":
    main()
