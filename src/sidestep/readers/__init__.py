"""Reads tables and GIS files, local ones of known formats only, and converts coordinates."""

import importlib
from typing import Any

from sidestep.support.errors import InputError


def extra(module: str, purpose: str) -> Any:
    """Import a module of the `gis` extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        hint = 'run pip install ".[gis]" in your clone of Sidestep'
        raise InputError(f"{purpose} needs the gis extra ({error}); {hint}") from None
