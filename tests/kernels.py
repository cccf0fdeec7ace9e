"""The plugin behind `pytest --kernels`, which `make test-bounds` runs with bounds checking."""

import importlib
import math
from collections import defaultdict
from pathlib import Path

import pytest

import sidestep

TOPICS = ("world", "search", "placement", "tidy")
"""A kernel test has one of these words in the name of its folder or file."""

CASES_OF_A_TEST = 4


class KernelTests:
    """Selects a few cases of each kernel test, and checks that together they reach every kernel."""

    def __init__(self):
        self._reached = set()
        self._missed = []

    def pytest_collection_modifyitems(self, config, items):
        cases = defaultdict(list)
        for item in items:
            if any(topic in item.nodeid.partition("::")[0] for topic in TOPICS):
                cases[item.nodeid.partition("[")[0]].append(item)
        kept = [
            item
            for same in cases.values()
            for item in same[:: math.ceil(len(same) / CASES_OF_A_TEST)]
        ]
        config.hook.pytest_deselected(items=list(set(items) - set(kept)))
        items[:] = kept

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        self._reached.update(getattr(node, "workeroutput", {}).get("kernels", ()))

    def pytest_sessionfinish(self, session):
        kernels = _all_kernels()
        self._reached |= _reached(kernels)
        if hasattr(session.config, "workeroutput"):
            session.config.workeroutput["kernels"] = sorted(self._reached)
        elif not session.config.getoption("collectonly"):
            self._missed = sorted(kernels.keys() - self._reached)
            if self._missed and session.exitstatus == pytest.ExitCode.OK:
                session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        terminalreporter.line(f"The tests reached {len(self._reached)} kernels.")
        for name in self._missed:
            terminalreporter.line(
                f"No selected test reached {name}; see tests/kernels.py.", red=True
            )


def _all_kernels():
    """Return every kernel that a module of the package defines, by its dotted name."""
    package, kernels = Path(sidestep.__file__).parent, {}
    for file in package.rglob("*.py"):
        if "numba.compiling import" in file.read_text():
            name = ".".join(file.relative_to(package.parent).with_suffix("").parts)
            for value in vars(importlib.import_module(name.removesuffix(".__init__"))).values():
                if hasattr(value, "py_func"):
                    kernels[f"{value.__module__}.{value.__name__}"] = value
    return kernels


def _reached(kernels):
    """Return the names of the kernels that this process has run, and of those that they call."""
    from sidestep.support.numba.kernel_cache import _ingredients

    ids = set()
    for kernel in kernels.values():
        if kernel.signatures:
            list(_ingredients(kernel, seen=ids))
    return {name for name, kernel in kernels.items() if id(kernel) in ids}
