"""A compile that is cut short leaves the kernel and the clock in working order."""

import time
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from numba.core import event

from sidestep.support.numba.abandoning import Abandoned, abandon_compiling_if
from sidestep.support.numba.compiling import compiled, inner, seconds_compiling


@inner
def twice(number):
    return 2 * number


def test_a_kernel_that_one_thread_gave_up_compiles_in_another(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel = compiled(allocates=False)(lambda number: twice(number) + 1)

    def give_up_within_the_inner_function():
        abandon_compiling_if(lambda: twice.is_compiling)
        kernel(3)

    with ThreadPoolExecutor(1) as pool, pytest.raises(Abandoned):
        pool.submit(give_up_within_the_inner_function).result()
    assert kernel(3) == 7


def test_the_clock_runs_on_after_ctrl_c_in_the_wait_for_the_compiler():
    event.start_event("numba:compiler_lock")
    before = seconds_compiling()
    time.sleep(0.01)
    assert seconds_compiling() == before
