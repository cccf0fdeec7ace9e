"""Words faults for the page, which has labels and named objects where a file has keys."""

import logging
from dataclasses import replace
from itertools import takewhile

from sidestep.scenario.model import Scenario, source_of
from sidestep.scenario.schema.faults import A_FUNCTION, A_LIST, A_MAPPING, A_NAME
from sidestep.support.errors import (
    Alternatives,
    Code,
    Fault,
    FieldPath,
    InputError,
    InputWarning,
    Mention,
    Piece,
    Text,
    case_name,
    pieces_of,
)
from sidestep.web.editor.objects import LISTS, ObjectRef
from sidestep.web.forms.fields import INSPECTORS, SETTINGS, STAGE

logger = logging.getLogger("sidestep")

_LABELS = {field.key: field.label for form in SETTINGS.values() for field in form}
_OWN_LABELS = {field.key: field.label for form in INSPECTORS.values() for field in form}

# What the page says in place of a fault's own `found` and `hint`.
_FOUND: dict[Code | None, str] = {
    Code.NO_CRS: "this site is not on a map",
    Code.NO_SENSORS: "no sensor could call it out yet",
    Code.BINARY_MODEL: "sensors always see",
    Code.NO_RESPONSE: "the weakest way in depends on the response",
    Code.OFF_MESH: "is off the map",
    Code.INSIDE_OBSTACLE: "would be inside something solid",
}
_HINTS: dict[Code | None, str] = {
    Code.NO_CRS: "drop the file on a new site",
    Code.FILE_CRS: "give its “Coordinate system”",
    Code.FILE_COLUMNS: "you can choose under “Columns”",
    Code.FILE_UNIT: "if that is wrong, say what it is “Drawn in”",
    Code.FILE_OPTION: "",
    Code.NO_RADIUS: "fill it in, or choose another under “Columns”",
    Code.NO_TRAVEL: f"switch on “{_LABELS['travel']}”",
    Code.NO_STEP_LENGTH: f"switch on “{_LABELS['travel']}”, or give steps",
    Code.NO_RESPONSE: f"first give the “{_LABELS['response.time']}”",
    Code.NO_SENSORS: "draw one, or press “Suggest sensors”",
    Code.BINARY_MODEL: f"set “{_LABELS['detection.model']}” to “By chance”",
    Code.INSIDE_OBSTACLE: "keep it on open ground, or give that a time to cross",
    Code.CUT_OFF: f"move it to open ground, or lower the “{_LABELS['mesh.spacing']}”",
}
# These faults begin with the name of their place, as in "the target [3, 4] is off the map".
_SELF_NAMING = {Code.OFF_MESH, Code.INSIDE_OBSTACLE, Code.IMPASSABLE, Code.CUT_OFF}
_IN_ALL_CASES = "and every other case"
_KINDS_IN_A_FORM = {A_NAME: "a name", A_LIST: "x, y"}


def page_text(text: Text, scenario: Scenario) -> str:
    """Return a text with the label or the name of each field that it mentions."""
    return "".join(_in_a_form(piece, scenario) for piece in pieces_of(text))


def hint_text(fault: Fault, scenario: Scenario) -> str:
    """Return the page's words for what to do about a fault."""
    return page_text(_HINTS.get(fault.code, fault.hint), scenario)


def fault_sentence(
    fault: Fault, scenario: Scenario, *, name_field: bool = True, name_case: bool = False
) -> str:
    """Return a fault as a sentence, which begins with the name of its field if that is wanted.

    A fault of a study says in which cases it arises, unless that is the scenario's own case and
    `name_case` is not set.
    """
    found, hint = _FOUND.get(fault.code, fault.found), _HINTS.get(fault.code, fault.hint)
    words = page_text(replace(fault, found=found, hint=hint).text, scenario)
    if name_field and fault.field and fault.code not in _SELF_NAMING:
        words = f"{_name(fault.field, scenario)}: {words}"
    is_own = fault.case == case_name(source_of(scenario).case)
    if fault.case and (name_case or not (is_own or fault.case.endswith(_IN_ALL_CASES))):
        words = f"for {fault.case.replace('=', ' = ')}: {words}"
    return sentence(words)


def refusal_text(
    error: BaseException, scenario: Scenario, beside: str | None = None, *, name_case: bool = False
) -> str:
    """Return the message for an edit that was refused.

    `beside` is the key of the form's field under which the message will stand. The message does not
    repeat the name of that field. Beside a field of an object it names no field at all, unless the
    fault is in another field of a tour or a patrol.
    """
    if not isinstance(error, InputError):
        logger.error("The edit failed: %r", error, exc_info=error)
        return f"That failed, through a fault in Sidestep: {error!r}"
    sentences = []
    for fault in error.faults:
        is_own = beside is not None and _key(fault.field).startswith(beside.partition("@")[0])
        is_own |= ":" in (beside or "")  # the key of an axis or an upgrade
        if within := _key_in_a_round(fault.field):
            is_own &= beside == within
        sentences.append(
            fault_sentence(fault, scenario, name_field=not is_own, name_case=name_case)
        )
    return " ".join(dict.fromkeys(sentences))


def file_fault_text(fault: Fault) -> str:
    """Return the words for a fault in a scenario file, with its line.

    The hint keeps the keys of a scenario file, since that is what the user will have to edit.
    """
    field = (_name(fault.field, None),) if fault.field else ()
    return str(
        Fault("".join(map(_in_a_file, fault.text)), field, fault.file, fault.line, case=fault.case)
    )


def warning_text(warning: InputWarning, scenario: Scenario) -> str:
    """Return a warning as sentences. One that is about no field begins with its file's name."""
    first = warning.faults[0]
    words = " ".join(fault_sentence(fault, scenario) for fault in warning.faults)
    return words if first.field else str(Fault(words, file=first.file, line=first.line))


def sentence(message: str) -> str:
    """Return a message with a capital at its start and a stop at its end."""
    return message[:1].upper() + message[1:] + ("" if message.endswith(("?", ".")) else ".")


def _in_a_form(piece: Piece, scenario: Scenario) -> str:
    match piece:
        case Mention(field, short=True) if _key(field) not in _LABELS:
            return f"“{_OWN_LABELS.get(f'@.{field[-1]}') or _name(field[-1:], scenario)}”"
        case Mention(field):
            return f"“{_name(field, scenario)}”"
        case Alternatives((first, *rest)):
            kinds = [first, *(k for k in rest if k not in (A_LIST, A_MAPPING, A_FUNCTION))]
            return str(Alternatives(tuple(_KINDS_IN_A_FORM.get(kind, kind) for kind in kinds)))
    return str(piece)


def _in_a_file(piece: Piece) -> str:
    match piece:
        case Mention(field, short=False) if any(isinstance(key, int) for key in field):
            return _name(field, None)
        case Alternatives((first, *rest)):
            return str(Alternatives((first, *(kind for kind in rest if kind != A_FUNCTION))))
    return str(piece)


def _name(field: FieldPath, scenario: Scenario | None) -> str:
    """Return what the page calls a field. Without a scenario, objects go by their numbers."""
    for kind, home in LISTS.items():
        depth = len(home.split("."))
        match field[depth:]:
            case (int(number), *rest) if _key(field[:depth]) == home:
                own = _key(("@", *takewhile(lambda key: isinstance(key, str), rest)))
                labels = [each.label.lower() for each in INSPECTORS[kind] if each.key == own]
                if rest[:1] == ["cycle"] and rest[1:]:
                    own = _key_in_a_round(field).replace(str(rest[1]), "#")
                    labels = [f"stage {int(rest[1]) + 1}"]
                    labels += [each.label.lower() for each in STAGE if each.key == own]
                return ", ".join([_object_name(ObjectRef(kind, number), scenario), *labels])
    if field[:1] == ("upgrades",) and scenario:
        return "upgrade"
    if len(field) > 1 and field[-1] == "file":
        field = field[:-1]
    return _LABELS.get(_key(field)) or " ".join(map(str, field)).replace("_", " ")


def _key_in_a_round(field: FieldPath) -> str:
    """Return the key of a form's field for a part of a tour or a patrol, and "" for any other."""
    match field:
        case ("sensors" | "candidates", int(), "cycle", int(stage), *rest):
            own = ("time" if key in ("hold", "move") else key for key in rest[:1])
            return _key(("@", "cycle", stage, *own))
        case ("sensors" | "candidates", int(), "cycle" | "patrol" as name, *rest):
            return _key(("@", name, *rest[:1]))
    return ""


def _object_name(ref: ObjectRef, scenario: Scenario | None) -> str:
    if scenario is None:
        return f"{ref.kind.capitalize()} {ref.number + 1}"
    return ref.name_in(scenario) if ref.part_of(scenario) else f"the new {ref.kind}"


def _key(field: FieldPath) -> str:
    """Return a path as the forms spell it, as in "mesh.bounds.2"."""
    return ".".join(map(str, field))
