"""`sidestep serve`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli.common import Settings, note


def command(
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO]", help="A scenario to open (default: the starter)."),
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
) -> None:
    """Plan in the browser: drag a sensor and see the best route change."""
    import threading
    import webbrowser

    from sidestep.scenario.io.reading import load
    from sidestep.support.errors import InputError
    from sidestep.web.server.run import serve

    def announce(address: str) -> None:
        print(f"Serving {address}", flush=True)
        note("Press Ctrl-C to stop. Your file is not changed: download the scenario to save edits.")
        if not no_browser:  # a browser in the terminal would otherwise hold up the server
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    if settings and not scenario:
        raise InputError("--set needs a scenario to change; name one")
    serve(load(scenario, settings) if scenario else None, port, time_limit, announce)
