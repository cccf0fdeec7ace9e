import math
import threading

import pytest

from sidestep.support import threads


@pytest.mark.parametrize(
    ("files", "quota"),
    [
        ({}, math.inf),
        ({"": "0::/", "cpu.max": "max 100000"}, math.inf),
        ({"": "0::/", "cpu.max": "150000 100000"}, 1.5),
        ({"": "0::/a/b", "a/cpu.max": "200000 100000", "a/b/cpu.max": "800000 100000"}, 2),
        ({"": "0::/a", "a/cpu.max": "0 0"}, math.inf),
        (
            {
                "": "5:memory:/box\n4:cpu,cpuacct:/box",
                "cpu,cpuacct/cpu.cfs_quota_us": "50000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
            },
            0.5,
        ),
        ({"": "4:cpu:/", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "9"}, math.inf),
    ],
)
def test_the_quota_is_the_least_of_the_control_groups(tmp_path, files, quota):
    for name, text in files.items():
        path = tmp_path / (f"sys/fs/cgroup/{name}" if name else "proc/self/cgroup")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n", encoding="utf-8")
    assert threads.cpu_quota(tmp_path) == quota


def test_a_fraction_of_a_core_counts_as_one(monkeypatch):
    monkeypatch.setattr(threads, "cpu_quota", lambda: 0.5)
    assert threads.core_count() == 1


def test_nested_work_is_all_done_by_several_threads(monkeypatch):
    monkeypatch.setattr(threads, "core_count", lambda: 3)
    done, together = [], threading.Barrier(2, timeout=30)

    def outer(part):
        together.wait()
        threads.in_parallel(lambda inner: done.append((part.start, inner.start)), 9, 2)

    threads.in_parallel(outer, 2, 1)
    assert sorted(done) == [(a, b) for a in range(2) for b in range(0, 9, 2)]


def test_the_first_error_is_raised_whichever_thread_meets_it(monkeypatch):
    monkeypatch.setattr(threads, "core_count", lambda: 3)

    def work(part):
        if part.start >= 4:
            raise ValueError(part.start)

    with pytest.raises(ValueError, match=r"^4$"):
        threads.in_parallel(work, 50, 1)
