"""Checks that the machines of a Dask cluster run the same versions as the client."""

import warnings
from collections.abc import Iterable
from pkgutil import resolve_name  # every machine has it, whatever else it lacks
from typing import Any

from sidestep.support.errors import InputError, InputWarning

SAME_EVERYWHERE = "install the same on the client, the scheduler and the workers"
_DASK, _SIDESTEP = "distributed:__version__", "sidestep:__version__"


def our_dask() -> str:
    """Return the version of Dask on this machine."""
    return str(resolve_name(_DASK))


class Versions:
    """Compares the versions on the scheduler and the workers with those of the client.

    Another Sidestep may answer differently, so it is refused. Another Dask may still work, so it
    only gives a warning, which is kept in `dask_mismatch`.
    """

    def __init__(self, client: Any) -> None:
        self.dask_mismatch: str | None = None
        self._client = client
        self._checked: set[str] = set()
        self._compare("the scheduler", self._on_scheduler(_DASK), self._on_scheduler(_SIDESTEP))

    def check(self, workers: Iterable[str]) -> None:
        """Compare the versions of the workers that have joined since the last check."""
        if new := sorted(set(workers) - self._checked):
            dask, sidestep = (
                self._client.run(resolve_name, name, workers=new, on_error="return")
                for name in (_DASK, _SIDESTEP)
            )
            for address in new:
                self._compare(f"the worker at {address}", dask.get(address), sidestep.get(address))
            self._checked.update(new)

    def _on_scheduler(self, name: str) -> object:
        try:
            return self._client.run_on_scheduler(resolve_name, name)
        except (ImportError, AttributeError) as error:
            return error

    def _compare(self, machine: str, dask: object, sidestep: object) -> None:
        """Refuse or warn of a machine's versions, if they differ from ours.

        Either version may instead be the error that came from asking for it. A machine that has
        just died is ignored.
        """
        if isinstance(sidestep, str | ImportError | AttributeError) and sidestep != (
            ours := resolve_name(_SIDESTEP)
        ):
            has = "no Sidestep" if isinstance(sidestep, ImportError) else "an older Sidestep"
            has = f"Sidestep {sidestep}" if isinstance(sidestep, str) else has
            found = f"the Sidestep versions differ: {machine} has {has}, this machine has {ours}"
            raise InputError(f"{found}; {SAME_EVERYWHERE}")
        if isinstance(dask, str) and dask != our_dask() and not self.dask_mismatch:
            self.dask_mismatch = (
                f"the Dask versions differ: {machine} has {dask}, this machine has "
                f"{our_dask()}; {SAME_EVERYWHERE}"
            )
            warnings.warn(self.dask_mismatch, InputWarning, stacklevel=2)
