"""Puts the map and its charts into a Bokeh document, and the document into an HTML template."""

from pathlib import Path
from typing import Any

from bokeh.core.properties import String
from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.events import DocumentReady
from bokeh.model import DataModel
from bokeh.models import CustomJS, DataRange1d, Range1d
from bokeh.plotting import figure
from bokeh.resources import Resources
from jinja2 import Environment, PackageLoader

from sidestep.output.bokeh.map_figure import MapFigure, local_source
from sidestep.output.bokeh.messages import scene_message
from sidestep.output.scene import style
from sidestep.output.scene.map import Scene
from sidestep.output.scene.underlay import UnderlayImage
from sidestep.scenario.model import Scenario, source_of
from sidestep.world import World

TEMPLATES = Environment(loader=PackageLoader("sidestep.output.bokeh", "assets"), autoescape=True)


class Messages(DataModel):
    """A Bokeh model that carries the latest message of each kind to the browser."""

    scene = String("null")
    answer = String("null")


class View:
    """The map, the charts and the messages in one Bokeh document.

    Once the document is ready, it calls the template's JavaScript function `start`.
    """

    def __init__(self, document: Document, *, page_scrolls: bool = False) -> None:
        self.document = document
        self.map = MapFigure(page_scrolls=page_scrolls)
        self.messages: Any = Messages(name="messages")
        for root in (self.map.plot, _timeline(), _frontier(), self.messages):
            document.add_root(root)
        document.js_on_event(DocumentReady, CustomJS(code="start(Bokeh.documents[0])"))

    def show(self, world: World, scene: Scene, underlay: UnderlayImage | None) -> None:
        self.map.show(scene, underlay)
        self.messages.scene = scene_message(world, scene)


def standalone_view() -> View:
    return View(Document(), page_scrolls=True)


def html_of(view: View, template: str, title: str, **variables: Any) -> str:
    """Return a page that holds a standalone view and all the scripts that it needs."""
    return file_html(
        view.document,
        Resources("inline", log_level="warn"),
        title,
        template=TEMPLATES.get_template(template),
        template_variables=variables,
    )


def title_of(scenario: Scenario) -> str:
    """Return a scenario's name, or else that of its file."""
    return scenario.name or Path(source_of(scenario).file or "Scenario").stem


def _chart(name: str, **options: Any) -> Any:
    return figure(
        name=name,
        toolbar_location=None,
        sizing_mode="stretch_both",
        outline_line_color="white",
        syncable=False,
        **options,
    )


def _timeline() -> Any:
    """Return the chart above the time slider: actions, sightings, and the PED so far."""
    chart = _chart(
        "timeline",
        tools="",
        x_range=Range1d(syncable=False),
        y_range=Range1d(start=0, end=1.08),
        x_axis_type=None,
        y_axis_type=None,
        min_border=1,
    )
    spans = local_source("spans", "left", "right", "colour", "words")
    chart.quad("left", "right", 2, 0, source=spans, color="colour", alpha=0.18, line_color=None)
    bars = local_source("sightings", "step", "width", "bar", "colour")
    chart.vbar("step", "width", "bar", source=bars, color="colour", fill_alpha=0.6)
    steps = local_source("steps", "step", "ped")
    chart.step("step", "ped", source=steps, mode="center", color=style.INK, line_width=1.5)
    look = {"x_offset": 3, "y_offset": -2, "text_font_size": "11px", "text_color": "colour"}
    for halo in ({"text_outline_color": "white", "text_outline_width": 3}, {}):
        chart.text("left", 0, "words", source=spans, **look, **halo)
    return chart


def _frontier() -> Any:
    chart = _chart(
        "frontier",
        tools="",
        x_range=DataRange1d(range_padding=0.2, default_span=4, syncable=False),
        y_range=DataRange1d(range_padding=0.2, default_span=0.1, syncable=False),
    )
    points = local_source("points", "time", "ped", "fill", "size")
    colour = style.pen(0).colour
    chart.step("time", "ped", source=points, mode="after", color=colour)
    chart.scatter(
        "time",
        "ped",
        source=points,
        size="size",
        fill_color="fill",
        line_color=colour,
        line_width=2,
    )
    chart.xaxis[0].name, chart.yaxis[0].name = "time axis", "chance axis"
    chart.xaxis[0].ticker.update(desired_num_ticks=5, syncable=False)
    for axis in chart.axis:
        axis.update(
            axis_label=" ",
            syncable=False,
            axis_line_color=style.FAINT,
            major_tick_line_color=style.FAINT,
            minor_tick_line_color=None,
            axis_label_text_font_style="normal",
            axis_label_text_font_size="12px",
        )
    return chart
