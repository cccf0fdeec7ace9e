"""Reads tables, vector layers and rasters from local files, and converts their coordinates."""

import importlib
from typing import Any

from sidestep.support.errors import InputError


def extra(module: str, purpose: str) -> Any:
    """Return a module of the `gis` extra, or raise an InputError that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        hint = 'run pip install ".[gis]" in your clone of Sidestep'
        raise InputError(f"{purpose} needs the gis extra ({error}); {hint}") from None
