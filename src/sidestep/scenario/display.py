"""Shows a scenario in a notebook, as a small HTML table with a row for each top-level key."""

from collections.abc import Mapping
from typing import Any

from sidestep.model.display import table_html

_MOST_LISTED = 4


def scenario_html(fields: Mapping[str, Any]) -> str:
    """Return the table for the fields that `Scenario.to_dict` gives. Long lists are counted."""
    rows = [(key, _brief(value)) for key, value in fields.items() if key not in ("name", "version")]
    return table_html(fields.get("name") or "Scenario", rows)


def _brief(value: Any, nested: bool = False) -> str:
    """Return a value much as it would be typed, or only its length if it is long.

    >>> _brief({"size": [3, 4.0], "edges": [["a", "b"]] * 9})
    'size: [3, 4], edges: 9 in all'
    """
    if isinstance(value, Mapping):
        if len(value) > 3 * _MOST_LISTED:
            return f"{len(value):,} in all"
        text = ", ".join(f"{key}: {_brief(item, nested=True)}" for key, item in value.items())
        return f"{{{text}}}" if nested else text
    if isinstance(value, list):
        if len(value) > _MOST_LISTED:
            return f"{len(value):,} in all"
        return f"[{', '.join(_brief(item, nested=True) for item in value)}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.9g}" if isinstance(value, float) else str(getattr(value, "__name__", value))
