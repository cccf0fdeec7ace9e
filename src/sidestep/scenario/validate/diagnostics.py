"""Ties what goes wrong in building a world to the field of the scenario that caused it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sidestep.scenario.model import Scenario, error_at, source_of
from sidestep.support.errors import Fault, FieldPath, InputError, InputWarning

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
        raise error_at(scenario, field, str(Fault(fault.message, file=file))) from None


@contextmanager
def quietly() -> Iterator[None]:
    """For a variant that the user did not write. Unlike a filter, this spares other threads."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn_at(scenario: Scenario, field: FieldPath, message: str) -> None:
    if _QUIET.get():
        return
    (fault,) = source_of(scenario).placed([Fault(message, field)])
    warnings.warn(str(fault), InputWarning, stacklevel=2)
