"""Turns the parts of a scene into the columns of Bokeh's data sources."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sidestep.model.problem import Floats
from sidestep.output.scene import style
from sidestep.output.scene.features import MapFeature, Shape
from sidestep.output.scene.map import GroundLayer, Pin

Columns = dict[str, Any]

PIXELS_A_POINT = 1.7

_GAP = np.full((1, 2), np.nan)
_IMAGE = ("image", "x", "y", "dw", "dh")


def image_columns(image: Any, ground_layer: GroundLayer) -> Columns:
    if image is None or ground_layer.pixels is None:
        return {column: [] for column in _IMAGE}
    left, bottom, right, top = ground_layer.pixels.bounds
    row = (image, left, bottom, right - left, top - bottom)
    return {column: [value] for column, value in zip(_IMAGE, row, strict=True)}


def joined(runs: Sequence[Floats]) -> Floats:
    """Return several runs of points as one, parted by the NaNs at which Bokeh breaks a line."""
    return np.concatenate([part for run in runs for part in (_GAP, run)][1:] or [_GAP])


def rings(shape: Shape) -> Floats:
    """Return all the rings of a shape's polygons as one run of points."""
    return joined([ring for polygon in shape.polygons for ring in polygon])


def outline_columns(outlines: Sequence[Floats]) -> Columns:
    return {"xs": [o[:, 0].copy() for o in outlines], "ys": [o[:, 1].copy() for o in outlines]}


def edge_columns(edges: Floats) -> Columns:
    gaps = np.broadcast_to(_GAP, (len(edges), 1, 2))
    x, y = np.concatenate([edges, gaps], axis=1).reshape(-1, 2).T
    return {"x": x, "y": y}


def feature_columns(features: Sequence[MapFeature], *, filled: bool = False) -> Columns:
    """Return the outline of every feature, or with `filled` the inside of those that have one."""
    if filled:
        features = [f for f in features if f.shape.polygons and style.FEATURES[f.kind].fill]
    looks = [style.FEATURES[feature.kind] for feature in features]
    runs = [rings(f.shape) if filled else joined(_runs(f.shape)) for f in features]
    widths = [max(look.width * PIXELS_A_POINT, 1) for look in looks]
    return outline_columns(runs) | {
        "kind": [feature.kind for feature in features],
        "number": [feature.number for feature in features],
        "colour": [look.colour for look in looks],
        "fill": [look.fill for look in looks],
        "width": widths,
        "cap": ["butt" if look.dashes else "square" for look in looks],
        "dash": [
            [round(length * width) for length in look.dashes]
            for look, width in zip(looks, widths, strict=True)
        ],
    }


def _runs(shape: Shape) -> list[Floats]:
    return [*(ring for polygon in shape.polygons for ring in polygon), *shape.lines]


def pin_columns(pins: Sequence[Pin]) -> Columns:
    marks = [style.MARKS[pin.kind] for pin in pins]
    fills = [
        style.pen(pin.number).colour if pin.kind == "agent" else mark.colour
        for pin, mark in zip(pins, marks, strict=True)
    ]
    crowded = sum(pin.kind == "sensor" for pin in pins) > style.MOST_NAMED
    small = [pin.is_small or (crowded and pin.kind == "sensor") for pin in pins]
    sizes = [
        mark.points * PIXELS_A_POINT * (style.CROWDED_SIZE if is_small else 1)
        for mark, is_small in zip(marks, small, strict=True)
    ]
    return {
        "x": [pin.x for pin in pins],
        "y": [pin.y for pin in pins],
        "kind": [pin.kind for pin in pins],
        "number": [pin.number for pin in pins],
        "marker": [mark.shape for mark in marks],
        "size": sizes,
        "size on top": [
            size * (pin.kind != "candidate") for pin, size in zip(pins, sizes, strict=True)
        ],
        "fill": fills,
        "outline": [style.INK if fill in ("white", style.TARGET) else "white" for fill in fills],
    }
