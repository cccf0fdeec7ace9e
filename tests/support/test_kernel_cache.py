"""The cache of compiled kernels: never stale, and never the cause of a failure."""

import gc
import hashlib
import sys
from types import ModuleType
from typing import Annotated, NamedTuple

import numba
import pytest

from sidestep.support.numba.compiling import compiled

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

TYPING = {"Annotated": Annotated, "NamedTuple": NamedTuple}
CALLEE = """
from sidestep.support.numba.compiling import inner
STEP = {step}
@inner
def advance(x):
    return x {sign} STEP
"""
CALLER = """
from sidestep.support.numba.compiling import compiled
from sidestep import _callee
@compiled(allocates=False)
def kernel(x):
    return _callee.advance(x)
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Defines a kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def define(step=1, sign="+"):
        for name, text in (("_callee", CALLEE.format(step=step, sign=sign)), ("_caller", CALLER)):
            module = ModuleType(f"sidestep.{name}")
            monkeypatch.setitem(sys.modules, module.__name__, module)
            exec(text, vars(module))
        return module.kernel

    return define


def run(kernel):
    return kernel(10), "loaded" if kernel.stats.cache_hits else "compiled"


def test_compiling_leaves_the_garbage_collector_as_it_was(fresh_kernel):
    before = gc.get_threshold()
    assert run(fresh_kernel()) == (11, "compiled")
    assert gc.get_threshold() == before


def test_a_kernel_is_compiled_again_only_when_what_it_names_changes(fresh_kernel):
    assert run(fresh_kernel()) == (11, "compiled")
    assert run(fresh_kernel(step=2)) == (12, "compiled")
    assert run(fresh_kernel(sign="-")) == (9, "compiled")
    assert run(fresh_kernel()) == (11, "loaded")


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:3000],
        lambda data: data[:600] + bytes(200) + data[800:],  # still a pickle, but not the same code
        lambda data: hashlib.sha256(b"no pickle").digest() + b"no pickle",
    ],
    ids=["empty", "cut short", "overwritten", "foreign"],
)
def test_a_damaged_file_is_logged_and_replaced(fresh_kernel, tmp_path, damage, caplog):
    run(fresh_kernel())
    (file,) = tmp_path.rglob("*.kernel")
    file.write_bytes(damage(file.read_bytes()))
    assert run(fresh_kernel()) == (11, "compiled")
    assert run(fresh_kernel()) == (11, "loaded")
    (warning,) = (record for record in caplog.records if record.levelname == "WARNING")
    assert warning.name == "sidestep"
    assert f"{file} failed to load" in warning.getMessage()


def test_a_cache_that_cannot_be_written_is_done_without(fresh_kernel, tmp_path, caplog):
    (tmp_path / "sidestep").write_text("a file in the folder's place")
    assert [run(fresh_kernel()) for _ in range(2)] == [(11, "compiled")] * 2
    assert "WARNING" not in caplog.text


def test_a_records_annotations_do_not_name_the_file(fresh_kernel):
    record = "class Leg(NamedTuple):\n    x: Annotated[int, marker]\n"
    kernel = "@compiled(allocates=False)\ndef kernel(x):\n    return Leg(x).x + 1\n"
    scopes = [
        {"__name__": __name__, "marker": object(), "compiled": compiled} | TYPING for _ in range(2)
    ]
    for scope in scopes:
        exec(record + kernel, scope)
    assert [run(scope["kernel"]) for scope in scopes] == [(11, "compiled"), (11, "loaded")]
