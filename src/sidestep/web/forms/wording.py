"""Messages that were written for a scenario file, in the words of the page."""

import logging
import re
from dataclasses import replace

from sidestep.scenario import schema as parts
from sidestep.scenario.editing import keys_of
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema.base import Part
from sidestep.support.errors import InputError, field_name
from sidestep.web.editor.objects import LISTS, Thing
from sidestep.web.forms.fields import INSPECTORS, SETTINGS

logger = logging.getLogger("sidestep")

_PARTS: list[type[Part]] = [
    p for p in vars(parts).values() if isinstance(p, type) and issubclass(p, Part)
] + [Scenario]
_NAMES = sorted({name for part in _PARTS for name in part.model_fields}, reverse=True)
_TOP = f"(?:{'|'.join(Scenario.model_fields)})"
_STEP = rf"(?:\[\d+\]|\.(?:{'|'.join(_NAMES)})\b)"
_KEY = re.compile(rf"\b(?:{_TOP}{_STEP}+|(?:{'|'.join(n for n in _NAMES if '_' in n)})\b)")
_PLACED = re.compile(rf"(?:^|: )({_TOP}{_STEP}*): (.*)", re.DOTALL)
_USERS_OWN = re.compile(r"""((?<!\w)'[^']*'(?!\w)|"[^"]*"|\S*[/\\]\S*)""")
_LABELS = {field.key: field.label for form in SETTINGS.values() for field in form}
_LABELS |= {key.rpartition(".")[2]: label for key, label in _LABELS.items() if "_" in key}
_TALK_OF_PYTHON = r",? or \(in Python\) a function"
_PHRASES = {
    _TALK_OF_PYTHON: "",
    r",? or a (mapping in \{braces\}|list in \[brackets\])": "",
    r" \(in quotes if need be\)": "",
    r"a list in \[brackets\]": "x, y",
    r"the model is binary; add detection: \{model: probabilistic\}": (
        "sensors always see; set “Sensors see” to “By chance”"
    ),
    r"add step_seconds or travel": "switch on “Real distances”",
    r"add travel, as in travel: \{.*?\}": "switch on “Real distances”",
    r"is inside an obstacle; move it to open ground": (
        "would be inside something solid; keep it on open ground, or give that a time to cross"
    ),
    r"is more than a spacing off the mesh": "is off the map",
    r"nothing could call it out; add sensors or candidates": (
        "a response needs a sensor to call it out; add one first"
    ),
    r"the scenario has no crs; add one": "this site is not on a map; drop the file on a new site",
    r"use a finer mesh": "lower the “Spacing”",
}


def words_for(error: BaseException, scenario: Scenario, beside: str | None = None) -> str:
    """The message for a refused edit. `beside` a field, it names only faults that lie elsewhere."""
    if not isinstance(error, InputError):
        logger.error("The edit failed: %r", error, exc_info=error)
        return f"That failed, through a fault in Sidestep: {error!r}"
    sentences = []
    for fault in error.faults:
        path = field_name(fault.field)
        own = beside is not None and ".".join(keys_of(path)).startswith(beside.partition("@")[0])
        sentences.append(_about(scenario, "" if own else path, fault.message))
    return " ".join(dict.fromkeys(sentences))


def words_for_file(error: InputError) -> str:
    """The message for a refused file: a line for each fault. Mends stay in the file's own terms."""
    lines = []
    for fault in error.faults:
        name = _name(None, field_name(fault.field)) if fault.field else ""
        words = re.sub(_TALK_OF_PYTHON, "", fault.message)
        words = _KEY.sub(lambda key: _name(None, key[0]) if "[" in key[0] else key[0], words)
        lines.append(str(replace(fault, found=words, hint="", prefix="", field=(name,))))
    return "\n".join(lines)


def caution_for(warning: str, scenario: Scenario) -> str:
    """A warning, which begins with its file, line and field if it has them."""
    if placed := _PLACED.search(warning):
        return _about(scenario, placed[1], placed[2])
    return plain_words(warning, scenario)


def plain_words(message: str, scenario: Scenario) -> str:
    """With labels and names for the paths of fields. What the user wrote is left as it is."""
    for pattern, words in _PHRASES.items():
        message = re.sub(pattern, words, message)
    pieces = _USERS_OWN.split(message)
    pieces[::2] = (_KEY.sub(lambda key: f"“{_name(scenario, key[0])}”", p) for p in pieces[::2])
    return "".join(pieces)


def for_the_page(answer: str) -> str:
    """The one mend that a briefing gives by the name of a field."""
    return answer.replace("Add `travel`", "Switch on 'Real distances' under Settings")


def sentence(message: str) -> str:
    return message[:1].upper() + message[1:] + ("" if message.endswith(("?", ".")) else ".")


def _about(scenario: Scenario, path: str, message: str) -> str:
    words = plain_words(message, scenario)
    names_itself = re.match(r"the (target|exit|start)\b", message)
    return sentence(f"{_name(scenario, path)}: {words}" if path and not names_itself else words)


def _name(scenario: Scenario | None, path: str) -> str:
    key = ".".join(keys_of(path))
    for kind, home in LISTS.items():
        if found := re.fullmatch(rf"{home}\.(\d+)(\.[a-z_.]+)?.*", key):
            thing = Thing(kind, int(found[1]))
            if scenario is None:
                name = f"{kind.capitalize()} {thing.number + 1}"
            else:
                name = thing.name_in(scenario) if thing.part_of(scenario) else f"the new {kind}"
            own = f"@{found[2] or ''}".rstrip(".")
            labels = [field.label.lower() for field in INSPECTORS[kind] if field.key == own]
            return ", ".join([name, *labels])
    return _LABELS.get(key) or re.sub(r"[._]", " ", key).removesuffix(" file")
