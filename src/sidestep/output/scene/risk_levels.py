"""Grades the chance of detection on a map into a few levels of colour, and gives their legend."""

import numpy as np

from sidestep.model.problem import Floats
from sidestep.output.scene import style
from sidestep.output.scene.raster import Bytes, Pixels, detection_chance, detection_image
from sidestep.world import World
from sidestep.world.sensing.footprints import looks_between_vertices

Swatches = tuple[tuple[str, str], ...]
"""The entries of a legend, each a colour and its meaning."""

RISK_EDGES = (0, 0.1, 0.3, 0.5, 0.7, 0.9)
"""A chance of detection above the i-th of these has level i + 1 and colour `style.RISK[i]`."""

_BINARY_LEVEL = 4
_COARSE = 5  # a mesh is coarse if one spacing is wider than this many pixels


def is_by_look(world: World) -> bool:
    """Return whether risk is shown for one look, since that of a short step would hardly show."""
    return bool(world.scenario.travel or world.scenario.detection.look_every)


def _is_graded(world: World) -> bool:
    return world.scenario.detection.model == "probabilistic" or bool(world.problem.evasion)


def risk_levels(world: World, pixels: Pixels | None) -> Bytes:
    """Return the level of each pixel, or else of each vertex. It is 0 where there is no risk."""

    def levels(chances: Floats) -> Bytes:
        level = (
            np.searchsorted(RISK_EDGES, chances) if _is_graded(world) else _BINARY_LEVEL * chances
        )
        return np.asarray(level, np.uint8)

    looks = 1 if is_by_look(world) else None
    if pixels is None:
        dots = np.arange(world.problem.vertex_count, dtype=np.int32)
        return levels(detection_chance(world.problem, dots, looks))
    if _shows_ground_between_vertices(world, pixels):
        return levels(detection_image(world, pixels))
    vertices, cells = pixels.cells
    return np.asarray(levels(detection_chance(world.problem, vertices, looks))[cells])


def _shows_ground_between_vertices(world: World, pixels: Pixels) -> bool:
    """Return whether pixels get their own lines of sight, and not their nearest vertex's.

    Under travel the ground between vertices counts, and a coarse mesh would show as blocks.
    """
    left, bottom, right, top = pixels.bounds
    coarse = pixels.lattice.spacing * pixels.size > _COARSE * max(right - left, top - bottom)
    areas = all(s.is_line or s.changes or looks_between_vertices(s) for s in world.scenario.sensors)
    return bool(world.scenario.travel and coarse and areas and not world.problem.evasion)


def risk_title(world: World) -> str:
    which = "by the sensors that never change" if world.site.cycles else "with all sensors live"
    return f"Chance of detection a {'look' if is_by_look(world) else 'step'}, {which}"


def risk_key(world: World) -> Swatches:
    """Return the legend's entries for the levels. It has none if every sensor changes."""
    if world.site.cycles and len(world.site.cycles) == len(world.scenario.sensors):
        return ()
    if not _is_graded(world):
        threshold = world.problem.threshold
        words = "Seen by a sensor" if threshold == 1 else f"Seen by {threshold} or more"
        words += " all the time" * bool(world.site.cycles)
        return ((style.RISK[_BINARY_LEVEL - 1], words),)
    return level_key(style.RISK)


def level_key(palette: tuple[str, ...]) -> Swatches:
    """Return the legend's entries for the levels of `RISK_EDGES`, in some colours."""
    spans = zip(palette, RISK_EDGES, (*RISK_EDGES[1:], 1), strict=True)
    return tuple((colour, f"{low * 100:.0f}\N{EN DASH}{high:.0%}") for colour, low, high in spans)
