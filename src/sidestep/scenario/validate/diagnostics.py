"""Ties the errors and warnings that arise in building a world to the fields that caused them."""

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
    """Blame a field for an `InputError` of the block, unless the error already names a field.

    The readers of data files know nothing of scenarios, so their errors need this. `file` is the
    name of the data file, which is put in front of the message. Only the first fault is kept.
    """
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
    """Silence `warn_at` within the block, as for a variant that the user did not write.

    Unlike a filter of the `warnings` module, this leaves other threads alone.
    """
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn_at(scenario: Scenario, field: FieldPath, fault: Fault | Text) -> None:
    """Issue an `InputWarning` about one field, with the file and the line on which it stands."""
    if _QUIET.get():
        return
    placed = source_of(scenario).placed([as_fault(fault).at(*field)])
    warnings.warn(InputWarning(*placed), stacklevel=2)
