"""Warnings are collected for one thread, and no other warning is lost."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from sidestep.support.warning_capture import diverted_warnings


def test_threads_that_overlap_each_get_their_own_and_later_warnings_are_shown():
    entered, left = [threading.Event() for _ in range(2)], threading.Event()

    def work(number):
        assert number == 0 or entered[0].wait(30)
        with diverted_warnings(RuntimeWarning) as caught:
            entered[number].set()
            assert (left if number else entered[1]).wait(30)  # the first one in leaves first
            warnings.warn(f"thread {number}", RuntimeWarning, stacklevel=1)
        left.set()
        return list(map(str, caught))

    def run():
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(work, range(2))) == [["thread 0"], ["thread 1"]]
        warnings.warn("afterwards", RuntimeWarning, stacklevel=1)

    with pytest.warns(RuntimeWarning) as shown:
        run()
    assert [str(each.message) for each in shown] == ["afterwards"]


@pytest.mark.parametrize("action", ["ignore", "error", "default"])
def test_the_filters_do_not_matter_within_a_block(action):
    warnings.simplefilter(action)
    with diverted_warnings(UserWarning) as outer, diverted_warnings(RuntimeWarning) as inner:
        for category in (RuntimeWarning, UserWarning, UserWarning):
            warnings.warn("the same", category, stacklevel=1)
    assert (len(inner), len(outer)) == (1, 2)


def test_other_categories_keep_their_filters():
    warnings.simplefilter("error")
    with diverted_warnings(UserWarning), pytest.raises(RuntimeWarning):
        warnings.warn("not wanted", RuntimeWarning, stacklevel=1)
