"""How a time limit, a cancellation or the memory limit unwinds the search."""

from sidestep.watch import Watch


class Stopped(Exception):  # noqa: N818
    """The search must end now; the message says why."""


def check(watch: Watch) -> None:
    if watch.stopped():
        raise Stopped("interrupted" if watch.interrupted else "the time limit was reached")
