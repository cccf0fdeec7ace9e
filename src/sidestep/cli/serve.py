"""`sidestep serve`."""

import atexit
import os
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli.common import Cases, Settings, note
from sidestep.cli.progress import BUILDING, progress


def command(
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO]", help="A scenario or a study (default: the starter)."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, metavar="N", help="Default: 8473 if it is free. 0 picks any."
        ),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="The longest that one solve may take.")
    ] = 60,
    settings: Settings = None,
    cases: Cases = None,
) -> None:
    """Plan in the browser: drag a sensor and see the best route change.

    A study is opened whole, and --case picks the case that is shown first.
    """
    import webbrowser

    from sidestep.scenario.cases.selection import parse_cases
    from sidestep.scenario.study import Study
    from sidestep.support.errors import InputError
    from sidestep.support.numba.progress import CountedProgress
    from sidestep.web.server.run import serve

    def announce(address: str) -> None:
        starting.close()
        print(f"Serving {address}", flush=True)
        note("Press Ctrl-C to stop. Your file is not changed: download the scenario to save edits.")
        if not no_browser:  # a browser in the terminal would otherwise hold up the server
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    if settings and not scenario:
        raise InputError("--set needs a scenario to change; name one")
    if cases and not scenario:
        raise InputError("--case needs a study to pick from; name one")
    study = Study.load(scenario, settings).narrowed(parse_cases(cases)) if scenario else None
    with ExitStack() as starting:  # the first map is built before there is a page to show progress
        starting.enter_context(CountedProgress(starting.enter_context(progress()), BUILDING))
        serve(study, port, time_limit, announce)
    _leave_work_behind()


def _leave_work_behind() -> None:
    """End the process now if a thread is still at work, since compiling cannot be cancelled.

    All edits have been saved by then. Python's own exit would wait for the thread.
    """
    others = set(threading.enumerate()) - {threading.current_thread()}
    if any(not thread.daemon for thread in others):
        atexit._run_exitfuncs()  # they end child processes and remove temporary folders
        sys.stdout.flush()
        os._exit(0)
