"""The colours and marks of every picture. They differ in lightness or dash as well as in hue."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sidestep.support.atomic import replacing
from sidestep.support.errors import Fault, InputError, printable
from sidestep.support.warning_capture import diverted_warnings

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

INK = "#1d2733"
MUTED = "#66727f"
FAINT = "#d5dbe1"
GROUND = "#f7f8f6"
OBSTACLE = "#78838e"
ROUGH = "#2f3a45"
NO_DATA = "#dfe6f3"
SENSOR = "#4d2606"
SENSOR_OUTLINE = "#9a5b13"
DISABLED_SENSOR = "#aeb6bf"
NEW_SENSOR = "#00795c"
CHANGING = "#0b7285"
LATE = "#c2185b"
TARGET = "#f0e442"
ACTION = {"knockout": "#1d2733", "confusion": "#7b52ab"}
RISK = ("#fdeab0", "#fdcf76", "#f9a949", "#e97e2c", "#c6551a", "#8f3410")
"""The colours of the levels of risk, from the least chance of detection to the greatest."""
WEAKNESS = ("#a23c7c", "#cc608e", "#e7889d", "#f4afac", "#fad3c2", "#fdf5e2")
"""The colours of the levels of weakness, from the least chance of interruption to the greatest.

Each is lighter than the one before, so their order holds in grey and for any colour vision.
"""
SIGHTINGS = {
    True: (RISK[3], "Chance of detection in one pass"),
    False: (MUTED, "The same, but too late"),
}
"""The colour and the legend's words for the bar of a sighting, by whether it is timely."""

PICTURE_EXTENSIONS = (".png", ".svg", ".pdf")

_COLOURS = ("#0072b2", "#aa3377", "#00795c", "#1d2733", "#56a5dc", "#6a4fb3", "#8a8a1f")
# Matplotlib's own font lacks Chinese, Japanese and Korean; these stand in where they are installed.
_WIDE_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans JP", "Source Han Sans", "IPAGothic", "WenQuanYi Zen Hei"),
    *("Arial Unicode MS", "Hiragino Sans", "Yu Gothic", "Microsoft YaHei", "Malgun Gothic"),
)
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2))


class Mark(NamedTuple):
    """How one kind of thing is shown on a map, and what the legend calls it."""

    shape: str
    points: float
    colour: str
    words: str


MARKS = {
    "agent": Mark("circle", 10, MUTED, "Start"),
    "target": Mark("star", 17, TARGET, "Target"),
    "exit": Mark("square", 9, TARGET, "Exit"),
    "sensor": Mark("triangle", 9, SENSOR, "Sensor"),
    "disabled": Mark("triangle", 9, "white", "Sensor knocked out"),
    "moving": Mark("diamond", 9, CHANGING, "Moving sensor, just now"),
    "candidate": Mark("circle", 4.5, "white", "Candidate"),
    "new": Mark("triangle", 13, NEW_SENSOR, "New sensor"),
    "upgrade": Mark("square", 7, NEW_SENSOR, "Upgrade"),
    "critical": Mark("circle", 13, "white", "Critical detection point"),
    "timely": Mark("diamond", 8.5, LATE, "Too late from here on"),
    "knockout": Mark("x", 11, ACTION["knockout"], "Knockout"),
    "confusion": Mark("diamond", 8.5, ACTION["confusion"], "Confusion"),
}
MOST_NAMED = 40
"""More sensors than this would hide the map, so they go unnamed and shrink to `CROWDED_SIZE`."""
CROWDED_SIZE = 0.55


class Stroke(NamedTuple):
    """How one kind of outline is drawn. `fill` is the opacity of its inside, `width` in points.

    A kind with no `words` has no entry in the legend.
    """

    colour: str
    fill: float
    width: float
    dashes: tuple[float, ...]
    words: str


FEATURES = {
    "slow": Stroke("#5f8f4e", fill=0.25, width=0.5, dashes=(), words="Slow ground"),
    "quick": Stroke("#8c7a5b", fill=0.35, width=0.5, dashes=(), words="Road or open ground"),
    "impassable": Stroke("#4a7fb0", fill=0.45, width=0.8, dashes=(), words="Impassable"),
    "swept": Stroke(CHANGING, fill=0.1, width=0.7, dashes=(4, 2), words="Seen part of the time"),
    "pose": Stroke(
        CHANGING,
        fill=0.35,
        width=1.5,
        dashes=(),
        words="In reach just now, ignoring walls and hills",
    ),
    "patrol": Stroke(CHANGING, fill=0, width=1.2, dashes=(), words="Round of a moving sensor"),
    "late": Stroke(LATE, fill=0.12, width=1.1, dashes=(3, 2), words="Response comes too late"),
    "entry": Stroke(_COLOURS[0], fill=0.1, width=1.4, dashes=(1, 2), words="Possible starts"),
    "barrier": Stroke(ROUGH, fill=0, width=1.6, dashes=(), words="Barrier"),
    "gate": Stroke("#19b5a0", fill=0, width=4.5, dashes=(), words="Gate or door"),
    "link": Stroke("#a98bd6", fill=0, width=8, dashes=(0.9, 0.3), words="Link, out of sight"),
    "alarmed edge": Stroke("#e8590c", fill=0, width=6, dashes=(0.3, 0.7), words="Alarmed edge"),
    "alarmed edges": Stroke("#e8590c", fill=0, width=1.2, dashes=(), words="Alarmed edges"),
    "line sensor": Stroke("#e8590c", fill=0, width=2.4, dashes=(1.5, 1.5), words="Line sensor"),
    "timed line": Stroke(CHANGING, fill=0, width=2.4, dashes=(1.5, 1.5), words="Timed line sensor"),
    "line candidate": Stroke(MUTED, fill=0, width=3.6, dashes=(0.3, 1), words="Candidate line"),
    "bought": Stroke(NEW_SENSOR, fill=0, width=3.6, dashes=(), words="New line sensor"),
    "solid": Stroke("#ffffff", fill=0, width=1, dashes=(), words=""),
    "casing": Stroke(INK, fill=0, width=6.4, dashes=(), words=""),
    **{
        f"weakness {level}": Stroke(colour, fill=0, width=4.6, dashes=(), words="")
        for level, colour in enumerate(WEAKNESS, 1)
    },
}


class Pen(NamedTuple):
    """A colour, and dashes as on and off lengths in line widths."""

    colour: str
    dashes: tuple[float, ...]


def pen(index: int) -> Pen:
    """Return the pen of the agent, option or curve with this index."""
    return Pen(_COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)])


def label(name: str, longest: int = 32) -> str:
    """Return a user's name for something, cut short enough for a map or a legend."""
    line = printable(name)
    return line if len(line) <= longest else line[: longest - 1] + "…"


@contextmanager
def plain_text() -> Iterator[None]:
    """Keep Matplotlib from reading any text that is made inside this block as TeX or maths."""
    import matplotlib
    from matplotlib.font_manager import get_font_names

    installed = set(get_font_names())
    fonts = [*matplotlib.rcParams["font.family"], *(f for f in _WIDE_FONTS if f in installed)]
    plain: Any = {"text.parse_math": False, "text.usetex": False, "font.family": fonts}
    with matplotlib.rc_context(plain):
        yield


@contextmanager
def picture(path: str | Path, size: tuple[float, float]) -> Iterator["Figure"]:
    """Yield a figure of `size` inches, then save it. It needs no display."""
    import matplotlib.style
    from matplotlib.figure import Figure

    if Path(path).suffix.lower() not in PICTURE_EXTENSIONS:
        endings = ", ".join(PICTURE_EXTENSIONS)
        raise InputError(Fault(f"a picture's name must end in one of {endings}", file=str(path)))
    look = {"font.size": 9, **{f"figure.constrained_layout.{side}_pad": 0.08 for side in "hw"}}
    with matplotlib.style.context(["default", look]), plain_text():
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        with replacing(path) as scratch, diverted_warnings(UserWarning) as caught:
            figure.savefig(scratch, dpi=140, bbox_inches="tight")
        for warning in caught:
            if "missing from" not in str(warning):  # a letter that the font lacks does no harm
                warnings.warn(warning, stacklevel=1)


def numbered_where_unprintable(figure: "Figure") -> list[str]:
    """Put a number in place of each text of a figure that its fonts cannot print, as in "[2]".

    The texts are returned in the order of their numbers, for a key in a medium that can print them.
    """
    from matplotlib import font_manager, rcParams
    from matplotlib.text import Text

    files = (
        font_manager.findfont(font_manager.FontProperties(family=[f]))
        for f in rcParams["font.family"]
    )
    letters = {chr(code) for file in files for code in font_manager.get_font(file).get_charmap()}
    key: dict[str, int] = {}
    for text in figure.findobj(Text):
        lines = text.get_text().split("\n")
        if not letters.issuperset("".join(lines)):
            own = (
                line if letters.issuperset(line) else f"[{key.setdefault(line, len(key) + 1)}]"
                for line in lines
            )
            text.set_text("\n".join(own))
    return list(key)


def halo() -> list[Any]:
    """Return the path effects that keep text legible on any background."""
    from matplotlib.patheffects import withStroke

    return [withStroke(linewidth=2.5, foreground="white")]


def quieten(ax: "Axes") -> None:
    """Let a chart's frame and grid recede behind its data."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(FAINT)
    ax.tick_params(color=FAINT, labelcolor=MUTED)
    ax.grid(color=FAINT, linewidth=0.5, alpha=0.6)
    ax.set_axisbelow(True)


def legend(ax: "Axes | FigureBase", key: Sequence[tuple["Artist", str]], **placing: Any) -> None:
    """Add a legend. Unlike Matplotlib's own, it keeps labels that begin with an underscore."""
    box = ax.legend([handle for handle, _ in key], ["-"] * len(key), frameon=False, **placing)
    for text, (_, words) in zip(box.get_texts(), key, strict=True):
        text.set_text(words)
