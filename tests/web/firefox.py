"""Drives a stock Firefox over WebDriver BiDi. Playwright needs a build of Firefox of its own."""

import asyncio
import contextlib
import itertools
import json
import shutil
import subprocess
import time

from tornado.websocket import websocket_connect

from tests.web.driving import DROP, PATIENCE_SECONDS, SETTLED

FIREFOX = next(filter(None, map(shutil.which, ["firefox-esr", "firefox"])), None)

_KEYS = {"Enter": "\ue006", "Control": "\ue009", "ArrowDown": "\ue015", "Delete": "\ue017"}
_PREFERENCES = {
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
    "network.dns.disabled": True,  # the page needs no name looked up, and nor should the browser
}


@contextlib.contextmanager
def firefox(folder):
    """Yields a window whose profile is in a folder, and whose downloads go there too."""
    (profile := folder / "profile").mkdir()
    preferences = _PREFERENCES | {"browser.download.dir": str(folder)}
    lines = (
        f"user_pref({json.dumps(key)}, {json.dumps(own)});" for key, own in preferences.items()
    )
    (profile / "user.js").write_text("\n".join(lines))
    command = [
        FIREFOX,
        "--headless",
        "--no-remote",
        "--profile",
        profile,
        "--remote-debugging-port=0",
    ]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with (
        subprocess.Popen(command, **quiet) as process,
        contextlib.closing(asyncio.new_event_loop()) as loop,
    ):
        try:
            note = profile / "WebDriverBiDiServer.json"
            until(lambda: note.exists() and note.read_text().endswith("}"))
            window = Window(loop, json.loads(note.read_text())["ws_port"])
            yield window
            window.close()
        finally:
            process.terminate()


def until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.1)


class Window:
    """Works the page with real pointer and key events. It notes script errors."""

    def __init__(self, loop, port):
        async def connected():
            return await websocket_connect(f"ws://127.0.0.1:{port}/session", max_message_size=10**8)

        self._loop, self._numbers, self.errors = loop, itertools.count(), []
        self._socket = loop.run_until_complete(connected())
        self.send("session.new", capabilities={})
        self.send("session.subscribe", events=["log.entryAdded"])
        self.context = self.send("browsingContext.getTree")["contexts"][0]["context"]
        viewport = {"width": 1366, "height": 768}
        self.send("browsingContext.setViewport", context=self.context, viewport=viewport)

    def send(self, method, **params):
        async def exchange(number):
            await self._socket.write_message(
                json.dumps({"id": number, "method": method, "params": params})
            )
            while (reply := json.loads(await self._socket.read_message())).get("id") != number:
                if reply["params"].get("level") == "error":
                    self.errors.append(reply["params"]["text"])
            assert reply["type"] == "success", reply
            return reply["result"]

        return self._loop.run_until_complete(
            asyncio.wait_for(exchange(next(self._numbers)), PATIENCE_SECONDS)
        )

    def close(self):
        async def closed():
            self._socket.close()
            await asyncio.sleep(0.1)

        self._loop.run_until_complete(closed())

    def value(self, expression):
        script = {"expression": f"JSON.stringify(({expression}) ?? null)", "awaitPromise": False}
        reply = self.send("script.evaluate", target={"context": self.context}, **script)
        assert reply["type"] == "success", reply
        return json.loads(reply["result"]["value"])

    def settle(self):
        until(lambda: self.value(SETTLED))

    def open(self, address):
        self.send("browsingContext.navigate", context=self.context, url=address, wait="complete")
        self.settle()

    def text(self, selector):
        return self.value(f"document.querySelector({json.dumps(selector)}).innerText")

    def press(self, selector):
        found = f"document.querySelector({json.dumps(selector)})"
        box = self.value(
            f"({found}.scrollIntoView({{block: 'nearest'}}), {found}.getBoundingClientRect())"
        )
        self.stroke({"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2})

    def on_the_map(self, *points):
        """Click a point, or drag through several."""
        self.stroke(*(self.value(f"sidestep.map.pixelAt({{x: {x}, y: {y}}})") for x, y in points))

    def stroke(self, *pixels):
        first, *rest = (
            {"type": "pointerMove", "x": round(p["x"]), "y": round(p["y"])} for p in pixels
        )
        down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
        self._perform("pointer", [first, down, *rest, up])

    def keys(self, *chords):
        actions = []
        for chord in chords:
            keys = [_KEYS.get(key, key) for key in chord.split("+")]
            actions += [{"type": "keyDown", "value": key} for key in keys]
            actions += [{"type": "keyUp", "value": key} for key in reversed(keys)]
        self._perform("key", actions)

    def drop(self, *paths):
        files = json.dumps([[path.name, list(path.read_bytes())] for path in paths])
        self.value(f"({DROP})({files})")
        self.settle()

    def _perform(self, kind, actions):
        source = {"type": kind, "id": kind, "actions": actions}
        self.send("input.performActions", context=self.context, actions=[source])
        self.settle()
