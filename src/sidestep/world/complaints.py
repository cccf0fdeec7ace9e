"""Ties what goes wrong in building a world to the field of the scenario that caused it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sidestep.scenario.model import Scenario, error_at, source_of
from sidestep.support.errors import Fault, FieldPath, InputError, InputWarning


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


def warn_at(scenario: Scenario, field: FieldPath, message: str) -> None:
    (fault,) = source_of(scenario).placed([Fault(message, field)])
    warnings.warn(str(fault), InputWarning, stacklevel=2)
