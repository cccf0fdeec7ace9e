"""Ties the errors and warnings that arise in building a world to the fields that caused them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

from sidestep.scenario.model import Scenario, error_at, source_of
from sidestep.support.errors import Fault, FieldPath, InputError, InputWarning, Text, as_fault

_QUIET = ContextVar("quiet", default=False)
_RECORDS: ContextVar[tuple[list[Fault], ...]] = ContextVar("recorded warnings", default=())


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


def is_quiet() -> bool:
    """Return whether this thread is within a `quietly` block."""
    return _QUIET.get()


@contextmanager
def recorded() -> Iterator[list[Fault]]:
    """Yield a list that receives the fault of each `warn_at` in the block, even a quiet one.

    A cache keeps these faults, so that it can repeat the warnings of the work that it saves.
    """
    record: list[Fault] = []
    token = _RECORDS.set((*_RECORDS.get(), record))
    try:
        yield record
    finally:
        _RECORDS.reset(token)


def warn_at(scenario: Scenario, field: FieldPath, fault: Fault | Text) -> None:
    """Issue an `InputWarning` about one field, with the file and the line on which it stands."""
    fault = as_fault(fault).at(*field)
    for record in _RECORDS.get():
        record.append(fault)
    if _QUIET.get():
        return
    placed = source_of(scenario).placed([fault])
    warnings.warn(InputWarning(*placed), stacklevel=2)
