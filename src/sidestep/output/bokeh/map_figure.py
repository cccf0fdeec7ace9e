"""Draws a scene with Bokeh, and leaves empty layers for the browser to play a plan on."""

import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, LinearColorMapper, Range1d, WheelZoomTool
from bokeh.models.annotations.legends import ScaleBar
from bokeh.plotting import figure

from sidestep.output.bokeh.columns import (
    PIXELS_A_POINT,
    edge_columns,
    feature_columns,
    image_columns,
    joined,
    outline_columns,
    pin_columns,
    rings,
)
from sidestep.output.scene import style
from sidestep.output.scene.features import Shape
from sidestep.output.scene.map import GroundLayer, Scene, dot_points
from sidestep.output.scene.underlay import UnderlayImage, data_address

_IMAGE = ("image", "x", "y", "dw", "dh")
_MOST_ARROWS = 300
_CLEAR = "#00000000"
_MARK = ("x", "y", "marker", "size", "fill", "outline")


def local_source(name: str, *columns: str) -> ColumnDataSource:
    """Return an empty data source whose changes the browser does not send back."""
    return ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)


def draw_marks(plot: Any, source: ColumnDataSource, size: str = "size", **look: Any) -> None:
    plot.scatter(
        size=size, marker="marker", fill_color="fill", line_color="outline", source=source, **look
    )


def mark_source(name: str) -> ColumnDataSource:
    return local_source(name, *_MARK)


class MapFigure:
    """The interactive map, as a Bokeh figure with a data source for each layer."""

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
        self._sent: dict[str, bytes] = {}
        self._shown: Scene | None = None
        self._underlay: UnderlayImage | None = None
        self._add_ground_and_sensors()
        self._add_plans_and_pins()

    def show(self, scene: Scene, underlay: UnderlayImage | None) -> None:
        """Show a scene, and send the browser only the parts that have changed."""
        before, self._shown = self._shown, scene
        if before is None or scene.ground_layer is not before.ground_layer:
            self._show_ground_layer(scene.ground_layer, before.ground_layer if before else None)
        if before is None or scene.pins != before.pins:
            self._sources["pins"].data = pin_columns(scene.pins)
        self._show_areas(scene.areas, before.areas if before else ())
        self._show_risk(scene)
        self._show_underlay(underlay)
        self._set("features", feature_columns(scene.features))
        self._set("feature areas", feature_columns(scene.features, filled=True))
        self._scale_bar.visible = scene.in_metres

    def add_sketch_layers(self) -> None:
        """Add the layers for the selection, and for whatever is being drawn or dragged."""
        colour = style.pen(0).colour
        self.plot.line(source=local_source("sketch", "x", "y"), color=colour, line_width=2.5)
        grips = local_source("grips", "x", "y", "marker", "size", "alpha")
        look = {"fill_color": "white", "fill_alpha": "alpha", "line_color": colour, "line_width": 2}
        self.plot.scatter(marker="marker", size="size", source=grips, **look)

    def _set(self, name: str, columns: dict[str, Any]) -> None:
        if self._sent.get(name) != (digest := pickle.dumps(columns)):
            self._sent[name], self._sources[name].data = digest, columns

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
        picture = source("underlay", "url", "x", "y", "w", "h")
        plot.image_url("url", "x", "y", "w", "h", source=picture, anchor="bottom_left")
        areas = source("areas", "xs", "ys")
        self._area_fill = plot.patches(source=areas, fill_color=style.RISK[2], line_color=None)
        self._heat, self._dot_colours = _level_colours(_CLEAR), _level_colours("white")
        heat = self._heat
        risk = source("risk", *_IMAGE)
        plot.image(**place, source=risk, color_mapper=heat, global_alpha=0.85, name="risk layer")
        plot.image_rgba(**place, source=source("relief", *_IMAGE))
        self._edges = plot.line(source=source("edges", "x", "y"), color=style.DISABLED_SENSOR)
        arrows = source("arrows", "x", "y", "angle")
        plot.scatter(marker="triangle", angle="angle", size=9, source=arrows, color=style.MUTED)
        filled = source("feature areas", *feature_columns(()))
        plot.patches(source=filled, fill_color="colour", fill_alpha="fill", line_color=None)
        self._area_outline = plot.patches(
            source=areas, fill_color=None, line_color=style.SENSOR_OUTLINE
        )
        plot.patches(
            source=local_source("dark areas", "xs", "ys"),
            fill_color=style.DISABLED_SENSOR,
            fill_alpha=0.7,
            line_color=style.INK,
            line_dash="dashed",
        )
        poses = local_source("poses", "xs", "ys")
        plot.patches(source=poses, color=style.CHANGING, fill_alpha=0.35, line_width=2)
        proposed = local_source("proposed areas", "xs", "ys")
        plot.patches(source=proposed, color=style.NEW_SENSOR, fill_alpha=0.18, line_width=2)
        plot.patches(source=source("obstacles", "xs", "ys"), color=style.OBSTACLE, fill_alpha=0.85)
        plot.multi_line(source=source("walls", "xs", "ys"), color=style.OBSTACLE, line_width=3)
        outlines = source("features", *feature_columns(()))
        plot.multi_line(
            source=outlines,
            line_color="colour",
            line_width="width",
            line_dash="dash",
            line_cap="cap",
        )
        plot.scatter(
            size="size",
            source=source("dots", "x", "y", "size", "level"),
            fill_color={"field": "level", "transform": self._dot_colours},
            line_color=style.MUTED,
        )

    def _add_plans_and_pins(self) -> None:
        plot = self.plot
        routes = local_source("routes", "xs", "ys", "colour", "dash", "width", "casing", "alpha")
        ends = {"source": routes, "line_alpha": "alpha", "line_join": "round"}
        plot.multi_line(line_color="white", line_width="casing", **ends)
        plot.multi_line(line_color="colour", line_width="width", line_dash="dash", **ends)
        pins = self._source("pins", *pin_columns(()))
        draw_marks(plot, pins)
        # Drawn again, or a candidate would hide the sensor that was bought there.
        draw_marks(plot, pins, size="size on top")
        draw_marks(plot, mark_source("marks"), line_width=1.5)

    def _show_ground_layer(self, ground_layer: GroundLayer, before: GroundLayer | None) -> None:
        sources = self._sources
        shading = ground_layer.hillshade
        packed = None if shading is None else shading.view(np.uint32)[..., 0]
        sources["relief"].data = image_columns(packed, ground_layer)
        if before and ground_layer.edges is before.edges:
            return
        sides = zip(("left", "bottom", "right", "top"), ground_layer.bounds, strict=True)
        sources["ground"].data = {side: [at] if ground_layer.pixels else [] for side, at in sides}
        sources["edges"].data = edge_columns(ground_layer.edges)
        x, y, degrees = (
            ground_layer.arrows if len(ground_layer.arrows) <= _MOST_ARROWS else np.empty((0, 3))
        ).T
        sources["arrows"].data = {"x": x, "y": y, "angle": np.radians(degrees - 90)}
        sources["obstacles"].data = outline_columns(
            [rings(shape) for shape in ground_layer.obstacles]
        )
        sources["walls"].data = outline_columns(
            [joined(shape.lines) for shape in ground_layer.obstacles]
        )
        rugged = ground_layer.hillshade is not None
        self._edges.glyph.line_alpha = 0.4 if ground_layer.pixels else 1
        self._area_fill.glyph.fill_alpha = 0.3 if rugged else 0.11
        self._area_outline.glyph.line_width = 0.4 if rugged else 1

    def _show_underlay(self, underlay: UnderlayImage | None) -> None:
        """Show the underlay. The picture itself is sent once, however often it is moved."""
        before, self._underlay, source = self._underlay, underlay, self._sources["underlay"]
        if underlay is None:
            source.data = {column: [] for column in source.data}
            return
        left, bottom, right, top = underlay.bounds
        place = {"x": left, "y": bottom, "w": right - left, "h": top - bottom}
        if before is None or before.image is not underlay.image:
            row = {"url": data_address(underlay.image), **place}
            source.data = {column: [value] for column, value in row.items()}
        elif before.bounds != underlay.bounds:
            source.patch({column: [(0, value)] for column, value in place.items()})

    def _show_areas(self, areas: Sequence[Shape], before: Sequence[Shape]) -> None:
        source = self._sources["areas"]
        if len(areas) != len(before):
            source.data = outline_columns([rings(area) for area in areas])
            return
        moved = [index for index, area in enumerate(areas) if area is not before[index]]
        if moved:
            columns = outline_columns([rings(areas[index]) for index in moved])
            source.patch({key: list(zip(moved, columns[key], strict=True)) for key in columns})

    def _show_risk(self, scene: Scene) -> None:
        ground_layer = scene.ground_layer
        self._heat.palette = [_CLEAR, *scene.palette]
        self._dot_colours.palette = ["white", *scene.palette]
        levels = np.empty(0, np.uint8) if ground_layer.pixels else scene.risk
        self._sources["risk"].data = image_columns(scene.risk, ground_layer)
        if len(levels) or len(self._sources["dots"].data["x"]):
            x, y = ground_layer.dots.T
            size = PIXELS_A_POINT * dot_points(levels)
            self._sources["dots"].data = {"x": x, "y": y, "level": levels, "size": size}


def _level_colours(safe: str) -> LinearColorMapper:
    return LinearColorMapper(palette=[safe, *style.RISK], low=-0.5, high=len(style.RISK) + 0.5)
