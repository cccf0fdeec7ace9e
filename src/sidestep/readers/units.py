"""The units that scenarios and data files may use, in all their usual spellings."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

FOOT = 0.3048
SURVEY_FOOT = 1200 / 3937


class Measure(NamedTuple):
    """A kind of quantity, such as length, and the size of each of its units in the `base` unit.

    `qualifiers` is a pattern for words that may stand beside a unit without changing it, such as
    "AGL" after a height.
    """

    base: str
    sizes: Mapping[str, float]
    qualifiers: str = ""

    def size_of(self, unit: str) -> float | None:
        """Return the size of a unit in the base unit: 1 for no unit, and None for an unknown one.

        >>> LENGTH.size_of("Kilometres"), HEIGHT.size_of("ft AGL"), HEIGHT.size_of("m ASL")
        (1000.0, 0.3048, None)
        """
        word = self.bare(unit)
        return self.sizes.get(word, self.sizes.get(word.removesuffix("s"))) if word else 1.0

    def bare(self, unit: str) -> str:
        """Return a unit in lower case, without punctuation or qualifiers."""
        word = re.sub(r"[\s_.,()-]", "", unit.casefold().strip().removeprefix("in "))
        return re.sub(self.qualifiers, "", word.replace("meter", "metre"))


def _sizes(spellings: Mapping[str, float]) -> dict[str, float]:
    return {word: float(size) for words, size in spellings.items() for word in words.split()}


_LENGTHS = _sizes(
    {
        "m metre mtr": 1,
        "km kilometre": 1000,
        "dm decimetre": 0.1,
        "cm centimetre": 0.01,
        "mm millimetre": 0.001,
        "ft foot feet ' \u2032 intlft ift": FOOT,
        "internationalfoot internationalfeet footinternational": FOOT,
        "usft ftus footus feetus usfoot usfeet ussurveyfoot ussurveyfeet ussurveyft": SURVEY_FOOT,
        "surveyfoot surveyfeet sft": SURVEY_FOOT,
        'in inch inches "': FOOT / 12,
        "yd yard": 3 * FOOT,
        "fathom": 6 * FOOT,
        "mi mile": 5280 * FOOT,
        "nm nmi nauticalmile": 1852,
    }
)

LENGTH = Measure("metres", _LENGTHS)
MILLIMETRES = Measure("millimetres", _sizes({"mm millimetre": 1, "cm centimetre": 10}))
"""For optics. It has no inch, since an image sensor's size in inches is a name and not a width."""
PIXEL_DENSITY = Measure(
    "pixels a metre",
    _sizes({"px/m pixels/m pixels/metre ppm": 1, "px/ft pixels/ft pixels/foot ppf": 1 / FOOT}),
)
HEIGHT = Measure("metres", _LENGTHS, "agl|aboveground(level)?")
ELEVATION = Measure(
    "metres",
    _LENGTHS,
    r"above.*|amsl|asl|(?<!^)msl|^msl|navd\d*|ngvd\d*|egm\d*|elevation|height|un(known|specified)|none",
)
ANGLE = Measure(
    "degrees",
    # A mil is NATO's, at 6,400 to the turn.
    _sizes({"deg degree ° º dd": 1, "rad radian": 180 / math.pi, "gon": 0.9, "mil": 360 / 6400}),
    r"decimal|dms|(from)?(true|north)+|clockwise|cw|0360|(?<=°)t$",
)
PROBABILITY = Measure(
    "fractions of 1", _sizes({"% pct percent": 0.01}), r"^0(to|\u2013)?1$|fraction"
)
SPEED = Measure(
    "metres a second",
    _sizes({"m/s mps": 1, "km/h km/hr kmh kph kmph": 1 / 3.6, "mph mi/h": 5280 * FOOT / 3600})
    | _sizes({"kn kt knot": 1852 / 3600, "ft/s fps": FOOT}),
)
DURATION = Measure(
    "seconds", _sizes({"s sec second": 1, "min minute": 60, "h hr hour": 3600, "d day": 86_400})
)
