"""Plans routes past a field of sensors and proves them best.

The names in `__all__` are the public API. Every submodule is private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sidestep.api import solve as solve
    from sidestep.errors import InputError as InputError
    from sidestep.errors import InputWarning as InputWarning
    from sidestep.result import Result as Result
    from sidestep.scenario.model import Scenario as Scenario

# Imported on first use, so that `sidestep --help` does not wait for Numba.
_HOMES = {
    "api": ["solve"],
    "errors": ["InputError", "InputWarning"],
    "result": ["Result"],
    "scenario.model": ["Scenario"],
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'sidestep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sidestep.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
