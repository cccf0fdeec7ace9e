"""Writes a scenario as YAML that reads back as the same scenario."""

from typing import Any

import yaml

from sidestep.scenario.io.documents import Spelt, scalar
from sidestep.scenario.model import Scenario

_TAG = "tag:yaml.org,2002:"
_NO_WRAPPING = 1_000_000
_LONGEST_FLOW = 12


def to_yaml(scenario: Scenario) -> str:
    """Return a scenario as YAML, with any sensors that came from a table listed in full.

    A Python function cannot be written. It leaves a tag, so that the file will refuse to load.
    """
    return yaml_of(scenario.to_dict())


def yaml_of(data: dict[str, Any]) -> str:
    """Return the plain data of a scenario or a study as YAML."""
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    node = _node(data, depth=0)
    return str(yaml.serialize(node, None, dumper, allow_unicode=True, width=_NO_WRAPPING))


def _node(value: Any, depth: int) -> yaml.Node:
    """Return a value's YAML node, with each short section, agent or sensor on a single line."""
    if isinstance(value, dict):
        pairs = [(_node(key, depth + 1), _node(item, depth + 1)) for key, item in value.items()]
        flow = depth > 0 and _fits_a_line([node for _, node in pairs])
        return yaml.MappingNode(_TAG + "map", pairs, flow_style=flow)
    if isinstance(value, list):
        items = [_node(item, depth + 1) for item in value]
        flow = _fits_a_line(items) and not any(isinstance(item, dict) for item in value)
        return yaml.SequenceNode(_TAG + "seq", items, flow_style=flow)
    if callable(value):
        return yaml.ScalarNode("!python-function", getattr(value, "__name__", "unnamed"))
    if isinstance(value, str):
        # The dumper quotes only what YAML 1.1 would misread, but 1.2 reads more texts as numbers.
        style = None if isinstance(scalar(value), str) else "'"
        return yaml.ScalarNode(_TAG + "str", value, style=style)
    if isinstance(value, Spelt):
        return yaml.ScalarNode(_TAG + ("int" if isinstance(value, int) else "float"), value.text)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return yaml.representer.SafeRepresenter().represent_data(value)


def _fits_a_line(nodes: list[yaml.Node]) -> bool:
    return len(nodes) <= _LONGEST_FLOW and all(getattr(n, "flow_style", True) for n in nodes)
