"""Ties what goes wrong in building a world to the field of the scenario that caused it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

from sidestep.scenario.model import Scenario, error_at, source_of
from sidestep.support.errors import Fault, FieldPath, InputError, InputWarning, Text, as_fault

_QUIET = ContextVar("quiet", default=False)


@contextmanager
def blamed_on(scenario: Scenario, field: FieldPath, file: str | None = None) -> Iterator[None]:
    """Place the errors of GIS code, which knows nothing of scenarios."""
    try:
        yield
    except InputError as error:
        fault = error.faults[0]
        if fault.field:
            raise
        fault = replace(fault, file=None, line=None).after(f"{file}: " if file else "")
        raise error_at(scenario, field, fault) from None


@contextmanager
def quietly() -> Iterator[None]:
    """For a variant that the user did not write. Unlike a filter, this spares other threads."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn_at(scenario: Scenario, field: FieldPath, fault: Fault | Text) -> None:
    if _QUIET.get():
        return
    placed = source_of(scenario).placed([as_fault(fault).at(*field)])
    warnings.warn(InputWarning(*placed), stacklevel=2)
