import contextlib

import pytest
from playwright.sync_api import expect

from sidestep.scenario.model import Scenario
from tests.web import driving
from tests.web.desk import Desk

expect.set_options(timeout=driving.PATIENCE_SECONDS * 1000)


@pytest.fixture
def field():
    """One sensor beside the straight way, which takes 16 steps along row 6."""
    return {
        "mesh": {"size": [20, 14]},
        "target": [18, 5.196],
        "agents": [{"name": "scout", "start": [2, 5.196]}],
        "sensors": [{"name": "mast", "at": [10, 10], "radius": 3}],
        "detection": {"threshold": 1},
    }


@pytest.fixture
def gate(field):
    """A sensor across the straight way, which an agent may pass by chance."""
    return field | {
        "sensors": [{"name": "mast", "at": [10, 5.196], "radius": 3, "probability": 0.1}],
        "detection": {"model": "probabilistic", "threshold": 1},
    }


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts the editor with no server. Every start finds the same spare copies."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    (tmp_path / "home").mkdir()
    with contextlib.ExitStack() as stack:

        def started(scenario=None, time_limit=0):
            desk = Desk(tmp_path / "home", scenario, time_limit)
            return stack.enter_context(contextlib.closing(desk))

        yield started


@pytest.fixture
def desk(start):
    """A blank site of 400 x 300 m."""
    return start().new()


@pytest.fixture
def desk_on(start, tmp_path):
    """Starts the editor on some scenario data."""
    return lambda data, **options: start(
        Scenario.from_dict(data, folder=tmp_path / "home"), **options
    )


@pytest.fixture(scope="module")
def browser():
    if driving.CHROMIUM is None:
        pytest.skip("no chromium on PATH; install it to test the page and the report")
    with driving.chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens an address. Every test ends by checking for script errors and stray requests."""
    tabs = []

    def opened(address):
        tabs.append(driving.Tab(browser, address))
        return tabs[-1]

    yield opened
    for tab in tabs:
        tab.page.context.close()
        assert tab.strays == []
        assert tab.errors == []


@pytest.fixture
def serve(tmp_path):
    """Starts a server on some scenario data, and gives its address and its editor."""
    with contextlib.ExitStack() as stack:
        folder = tmp_path / "served"
        folder.mkdir()
        yield lambda data: stack.enter_context(
            driving.running(Scenario.from_dict(data, folder=folder))
        )


@pytest.fixture
def table(serve, visit):
    """Opens the page on some scenario data, and gives the tab and the editor."""

    def opened(data):
        address, editor = serve(data)
        return visit(address), editor

    return opened
