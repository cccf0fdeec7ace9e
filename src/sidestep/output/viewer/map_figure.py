"""Draws a scene with Bokeh, and leaves empty layers for the browser to play a plan on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, LinearColorMapper, Range1d, WheelZoomTool
from bokeh.models.annotations.legends import ScaleBar
from bokeh.plotting import figure

from sidestep.model.problem import Floats
from sidestep.output import style
from sidestep.output.scene import Backdrop, Pin, Scene, Shape, dot_points

PIXELS_A_POINT = 1.7

_GAP = np.full((1, 2), np.nan)
_IMAGE = ("image", "x", "y", "dw", "dh")
_MARK = ("x", "y", "marker", "size", "fill", "rim")


def local_source(name: str, *columns: str) -> ColumnDataSource:
    """Data that the browser fills, and has no need to send back."""
    return ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)


def draw_marks(plot: Any, source: ColumnDataSource, **look: Any) -> None:
    plot.scatter(
        size="size", marker="marker", fill_color="fill", line_color="rim", source=source, **look
    )


def mark_source(name: str) -> ColumnDataSource:
    return local_source(name, *_MARK)


class MapFigure:
    """The map. `show` sends the browser only those parts of a scene that have changed."""

    def __init__(self, *, page_scrolls: bool) -> None:
        zoom = WheelZoomTool(modifiers={"ctrl": True} if page_scrolls else {})
        self.plot: Any = figure(
            name="map",
            x_range=Range1d(syncable=False),
            y_range=Range1d(syncable=False),
            x_axis_type=None,
            y_axis_type=None,
            tools=[zoom],
            active_scroll=zoom,
            toolbar_location=None,
            sizing_mode="stretch_both",
            min_border=0,
            outline_line_color="white",  # Bokeh does not clear the outermost pixels
            lod_threshold=None,
            syncable=False,
        )
        self._scale_bar = ScaleBar(
            range=self.plot.x_range,
            unit="m",
            location="bottom_left",
            bar_length=0.15,
            padding=4,
            border_line_color=None,
            background_fill_alpha=0.7,
        )
        self.plot.add_layout(self._scale_bar)
        self._sources: dict[str, ColumnDataSource] = {}
        self._shown: Scene | None = None
        self._add_ground_and_sensors()
        self._add_plans_and_pins()

    def show(self, scene: Scene) -> None:
        before, self._shown = self._shown, scene
        if before is None or scene.backdrop is not before.backdrop:
            self._show_backdrop(scene.backdrop, before.backdrop if before else None)
        if before is None or scene.pins != before.pins:
            self._sources["pins"].data = _pin_columns(scene.pins)
        self._show_areas(scene.areas, before.areas if before else ())
        self._show_risk(scene)
        self._scale_bar.visible = scene.in_metres

    def _source(self, name: str, *columns: str) -> ColumnDataSource:
        self._sources[name] = local_source(name, *columns)
        return self._sources[name]

    def _add_ground_and_sensors(self) -> None:
        plot, source = self.plot, self._source
        place = {column: column for column in _IMAGE}
        sides = ("left", "right", "top", "bottom")
        plot.quad(
            *sides, source=source("ground", *sides), color=style.GROUND, line_color=style.FAINT
        )
        areas = source("areas", "xs", "ys")
        self._area_fill = plot.patches(source=areas, fill_color=style.RISK[2], line_color=None)
        heat = _level_colours("#00000000")
        risk = source("risk", *_IMAGE)
        plot.image(**place, source=risk, color_mapper=heat, global_alpha=0.85, name="risk layer")
        plot.image_rgba(**place, source=source("relief", *_IMAGE))
        self._edges = plot.line(source=source("edges", "x", "y"), color=style.DARK_SENSOR)
        self._area_rim = plot.patches(source=areas, fill_color=None, line_color=style.SENSOR_RIM)
        plot.patches(
            source=local_source("dark areas", "xs", "ys"),
            fill_color=style.DARK_SENSOR,
            fill_alpha=0.7,
            line_color=style.INK,
            line_dash="dashed",
        )
        plot.patches(source=source("obstacles", "xs", "ys"), color=style.OBSTACLE)
        plot.multi_line(source=source("walls", "xs", "ys"), color=style.OBSTACLE, line_width=3)
        plot.scatter(
            size="size",
            source=source("dots", "x", "y", "size", "level"),
            fill_color={"field": "level", "transform": _level_colours("white")},
            line_color=style.MUTED,
        )

    def _add_plans_and_pins(self) -> None:
        plot = self.plot
        routes = local_source("routes", "xs", "ys", "colour", "dash", "width", "casing", "alpha")
        ends = {"source": routes, "line_alpha": "alpha", "line_join": "round"}
        plot.multi_line(line_color="white", line_width="casing", **ends)
        plot.multi_line(line_color="colour", line_width="width", line_dash="dash", **ends)
        draw_marks(plot, self._source("pins", *_pin_columns(())))
        for look in ({"text_outline_color": "white", "text_outline_width": 3}, {}):
            plot.text(
                text="label",
                source=self._sources["pins"],
                y_offset=-11,
                text_align="center",
                text_font_size="12px",
                text_color="ink",
                **look,
            )
        draw_marks(plot, mark_source("marks"), line_width=1.5)

    def _show_backdrop(self, backdrop: Backdrop, before: Backdrop | None) -> None:
        sources = self._sources
        relief = None if backdrop.relief is None else backdrop.relief.view(np.uint32)[..., 0]
        sources["relief"].data = _image_columns(relief, backdrop)
        if before and backdrop.edges is before.edges:
            return
        sides = zip(("left", "bottom", "right", "top"), backdrop.bounds, strict=True)
        sources["ground"].data = {side: [at] if backdrop.pixels else [] for side, at in sides}
        gaps = np.broadcast_to(_GAP, (len(backdrop.edges), 1, 2))
        x, y = np.concatenate([backdrop.edges, gaps], axis=1).reshape(-1, 2).T
        sources["edges"].data = {"x": x, "y": y}
        sources["obstacles"].data = _columns([_rings(shape) for shape in backdrop.obstacles])
        sources["walls"].data = _columns([_joined(shape.lines) for shape in backdrop.obstacles])
        rugged = backdrop.relief is not None
        self._edges.glyph.line_alpha = 0.4 if backdrop.pixels else 1
        self._area_fill.glyph.fill_alpha = 0.3 if rugged else 0.11
        self._area_rim.glyph.line_width = 0.4 if rugged else 1

    def _show_areas(self, areas: Sequence[Shape], before: Sequence[Shape]) -> None:
        source = self._sources["areas"]
        if len(areas) != len(before):
            source.data = _columns([_rings(area) for area in areas])
            return
        moved = [index for index, area in enumerate(areas) if area is not before[index]]
        if moved:
            columns = _columns([_rings(areas[index]) for index in moved])
            source.patch({key: list(zip(moved, columns[key], strict=True)) for key in columns})

    def _show_risk(self, scene: Scene) -> None:
        backdrop = scene.backdrop
        levels = np.empty(0, np.uint8) if backdrop.pixels else scene.risk
        self._sources["risk"].data = _image_columns(scene.risk, backdrop)
        if len(levels) or len(self._sources["dots"].data["x"]):
            x, y = backdrop.dots.T
            size = PIXELS_A_POINT * dot_points(levels)
            self._sources["dots"].data = {"x": x, "y": y, "level": levels, "size": size}


def _level_colours(safe: str) -> LinearColorMapper:
    return LinearColorMapper(palette=[safe, *style.RISK], low=-0.5, high=len(style.RISK) + 0.5)


def _image_columns(image: Any, backdrop: Backdrop) -> dict[str, Any]:
    if image is None or backdrop.pixels is None:
        return {column: [] for column in _IMAGE}
    left, bottom, right, top = backdrop.pixels.bounds
    row = (image, left, bottom, right - left, top - bottom)
    return {column: [value] for column, value in zip(_IMAGE, row, strict=True)}


def _joined(runs: Sequence[Floats]) -> Floats:
    """Several runs of points as one, with the gaps that Bokeh breaks a line at."""
    return np.concatenate([part for run in runs for part in (_GAP, run)][1:] or [_GAP])


def _rings(shape: Shape) -> Floats:
    return _joined([ring for polygon in shape.polygons for ring in polygon])


def _columns(outlines: Sequence[Floats]) -> dict[str, Any]:
    return {"xs": [o[:, 0].copy() for o in outlines], "ys": [o[:, 1].copy() for o in outlines]}


def _pin_columns(pins: Sequence[Pin]) -> dict[str, Any]:
    marks = [style.MARKS[pin.kind] for pin in pins]
    fills = [
        style.pen(pin.number).colour if pin.kind == "agent" else mark.colour
        for pin, mark in zip(pins, marks, strict=True)
    ]
    crowded = sum(pin.kind == "sensor" for pin in pins) > style.MOST_NAMED
    shrink = {"sensor": style.CROWDED_SIZE} if crowded else {}
    named = {"agent"} if crowded else {"agent", "sensor"}
    return {
        "x": [pin.x for pin in pins],
        "y": [pin.y for pin in pins],
        "kind": [pin.kind for pin in pins],
        "number": [pin.number for pin in pins],
        "label": [pin.name if pin.kind in named else "" for pin in pins],
        "ink": [style.SENSOR if pin.kind == "sensor" else style.INK for pin in pins],
        "marker": [mark.shape for mark in marks],
        "size": [style.MARKS[p.kind].points * PIXELS_A_POINT * shrink.get(p.kind, 1) for p in pins],
        "fill": fills,
        "rim": [style.INK if fill == style.TARGET else "white" for fill in fills],
    }
