"""The names on a map, and the spots that each may stand by. Each drawing library places them."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.output.scene import style
from sidestep.output.scene.features import Shape
from sidestep.output.scene.map import Scene


class Label(NamedTuple):
    """Words to set beside any one of some `spots`, of which the earlier are preferred.

    `size` is in points. A label is left off if it would cover another, unless it `is_vital`: then
    it stands further off, with a line to its spot.
    """

    words: str
    spots: Sequence[Floats]
    colour: str
    size: float = 7
    weight: str = "normal"
    is_vital: bool = False


def pin_labels(scene: Scene, most: int, except_for: Collection[int] = ()) -> Iterator[Label]:
    """Yield the names of the agents and of the sensors, for each kind that has at most so many."""
    for kind in ("agent", "sensor"):
        pins = [pin for pin in scene.pins if pin.kind == kind]
        for pin in pins if len(pins) <= most else ():
            spots = [np.array([pin.x, pin.y])]
            if kind == "agent":
                yield Label(pin.name, spots, style.INK, size=9, weight="bold")
            elif pin.name and pin.number not in except_for:
                yield Label(pin.name, spots, style.SENSOR)


def feature_labels(scene: Scene, most: int) -> Iterator[Label]:
    """Yield the names and delays of features, unless there are more than `most`."""
    named = [
        (", ".join(filter(None, (feature.name, feature.note))), feature.shape)
        for feature in reversed(scene.features)
        if feature.kind not in ("line sensor", "timed line", "line candidate", "entry")
    ]
    named += zip(scene.obstacle_names, scene.ground_layer.obstacles, strict=True)
    named = [(words, shape) for words, shape in named if words and any(shape)]
    for words, shape in named if len(named) <= most else ():
        yield Label(words, _spots_on(shape), style.ROUGH)


def _spots_on(shape: Shape) -> list[Floats]:
    """Return points for a label: within a lone polygon, and then along the longest sides.

    The middles of the sides, where gates often are, come last.
    """
    runs = [*shape.lines, *(polygon[0] for polygon in shape.polygons)]
    sides = np.concatenate([np.stack([run[:-1], run[1:]], axis=1) for run in runs])
    longest = np.argsort(-np.hypot(*(sides[:, 1] - sides[:, 0]).T), kind="stable")[:4]
    begins, ends = sides[longest, 0], sides[longest, 1]
    spots = [spot for fraction in (0.25, 0.75, 0.5) for spot in begins + fraction * (ends - begins)]
    if len(shape.polygons) == 1:
        within = shapely.Polygon(shape.polygons[0][0]).point_on_surface()
        spots.insert(0, shapely.get_coordinates(within)[0])
    return spots
