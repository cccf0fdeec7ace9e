"""Runs the server and a real Chromium, and works the page as a user would."""

import asyncio
import contextlib
import os
import queue
import shutil
import tempfile
import threading
from concurrent.futures import Future
from http.client import HTTPConnection
from unittest import mock
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

from sidestep.web.server.run import serving

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
PATIENCE_SECONDS = 180  # enough for the one-off compile on a busy machine

SETTLED = """window.sidestep && !sidestep.answer.waiting && !sidestep.answer.labels.frame && (
  !sidestep.editor || (sidestep.editor.status.requestsTaken === sidestep.editor.requests
    && !sidestep.editor.awaited.size && !sidestep.editor.preview.busy
    && sidestep.editor.status.final))"""
DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, bytes] of files) {
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
  }
  byId("map").dispatchEvent(Object.assign(new Event("drop", { bubbles: true }), { dataTransfer }));
}"""

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextlib.contextmanager
def running(scenario, time_limit=60, state=None):
    """Serve on a free port from another thread. Yields the address and the editor.

    Spare copies of the work go to the folder `state`, or to one that is then thrown away.
    """
    with tempfile.TemporaryDirectory() as own:
        home = mock.patch.dict(os.environ, XDG_STATE_HOME=str(state or own))
        with home, _running(scenario, time_limit) as server:
            yield server


@contextlib.contextmanager
def _running(scenario, time_limit):
    ready, stop = Future(), threading.Event()

    async def serve():
        try:
            async with serving(scenario, 0, time_limit) as server:
                ready.set_result(server)
                await asyncio.to_thread(stop.wait)
        except Exception as error:
            ready.set_exception(error)

    thread = threading.Thread(target=lambda: asyncio.run(serve()))
    thread.start()
    try:
        yield ready.result()
    finally:
        stop.set()
        thread.join()


def ask(address, path, body=None, headers=None):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=120)
    try:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        reply = connection.getresponse()
        return reply.status, reply.read()
    finally:
        connection.close()


def in_editor(editor):
    return editor.settled().result().world.scenario


def answered(editor, *, final=True):
    """Wait for the editor's answer, and give its first result."""
    woken = queue.Queue()
    editor.listeners.add(lambda: woken.put(None))
    while not (answer := editor.settled().result().answer) or answer.final != final:
        woken.get(timeout=PATIENCE_SECONDS)
    return answer.results[0]


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """A laptop-sized tab. It notes script errors, and stops and notes any request off loopback."""

    def __init__(self, browser, address, size=(1366, 768)):
        self.errors, self.strays = [], []
        self.page = page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self._note(line.text))
        page.on("websocket", lambda socket: _is_local(socket.url) or self.strays.append(socket.url))
        self.questions, self.agrees = [], True
        page.on("dialog", self._answer)
        page.route(lambda url: not _is_local(url), self._stop)
        page.goto(address)
        self.settle()

    def _note(self, text):
        if "status of 422" not in text:  # how the server refuses a bad file
            self.errors.append(text)

    def _answer(self, dialog):
        self.questions.append(dialog.message or dialog.type)
        dialog.accept() if self.agrees else dialog.dismiss()

    def _stop(self, route):
        self.strays.append(route.request.url)
        route.abort()

    def wait_for(self, condition):
        self.page.wait_for_function(f"() => {condition}")

    def settle(self):
        """Wait until every order has been dealt with and the answer on show is final."""
        self.wait_for(SETTLED)

    def reload(self):
        self.page.reload()
        self.settle()

    def text(self, selector):
        return self.page.locator(selector).text_content()

    def column(self, source, name):
        script = "([source, name]) => Array.from(sidestep.model(source).data[name])"
        return self.page.evaluate(script, [source, name])

    def routes(self):
        """The lines on the map, as lists of [x, y]."""
        lines = zip(self.column("routes", "xs"), self.column("routes", "ys"), strict=True)
        return [[list(point) for point in zip(xs, ys, strict=True)] for xs, ys in lines]

    def pixel(self, point):
        pixel = self.page.evaluate("([x, y]) => sidestep.map.pixelAt({x, y})", list(point))
        return pixel["x"], pixel["y"]

    def click(self, point):
        self.page.mouse.click(*self.pixel(point))
        self.settle()

    def click_frontier_point(self, number):
        """Click a point of the chart, and give the number of the plan then on show."""
        frame, data = (
            "Bokeh.index.find_one(sidestep.model('frontier')).frame",
            "sidestep.model('points').data",
        )
        x, y = (
            f"{frame}.{axis}_scale.compute({data}.{key}.at({number}))"
            for axis, key in [("x", "time"), ("y", "ped")]
        )
        self.wait_for(f"{x} > 40 && {x} < 340 && {y} > 0 && {y} < 170")  # laid out and scaled
        self.page.locator("#frontier").click(position=self.page.evaluate(f"({{x: {x}, y: {y}}})"))
        return self.page.evaluate("sidestep.answer.chosen")

    def carry(self, start, end):
        self.page.mouse.move(*self.pixel(start))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(end), steps=3)

    def drag(self, start, end):
        self.carry(start, end)
        self.page.mouse.up()
        self.settle()

    def press(self, button):
        dialog = self.page.locator("dialog[open]")
        (dialog if dialog.count() else self.page).get_by_role("button", name=button).first.click(
            timeout=30_000
        )
        self.settle()

    def keys(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        self.settle()

    def draw(self, tool, *points):
        """Click some points with a tool, and finish if that did not."""
        self.page.locator(f"[data-tool='{tool}']").click()
        for point in points:
            self.click(point)
        if tool in ("building", "fence", "zone", "line sensor", "patrol"):
            self.keys("Enter")

    def ask(self, question):
        self.page.locator("[data-pane=answer]").click()
        self.page.locator("#questions").get_by_role("button", name=question).click()
        self.settle()

    def settings(self):
        self.page.locator("[data-pane=settings]").click()
        self.page.evaluate(
            "byId('settings').querySelectorAll('details').forEach(d => d.open = true)"
        )

    def field(self, label):
        dialog = self.page.locator("dialog[open]")
        return (
            (dialog if dialog.count() else self.page).get_by_label(label).filter(visible=True).first
        )

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")
        self.settle()

    def preview(self, *paths):
        """Drop files as from a file manager, and give what their preview says."""
        self.page.evaluate(DROP, [[path.name, list(path.read_bytes())] for path in paths])
        self.settle()
        return self.page.locator("#preview").inner_text()

    def drop(self, *paths):
        told = self.preview(*paths)
        self.press("Import")
        return told

    def upload(self, name, text):
        """Open a file by the button, and import it if its preview allows that."""
        file = {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
        self.page.locator("#file").set_input_files(file)
        self.wait_for("byId('file').value === ''")
        told = self.page.locator("#preview").inner_text()
        self.press("Import" if self.page.locator("#preview-apply").is_enabled() else "Cancel")
        return told

    def labels(self):
        """The names on the map, each with its box on the screen."""
        script = "(span) => [span.textContent, span.getBoundingClientRect().toJSON()]"
        return self.page.locator("#labels span").evaluate_all(f"(all) => all.map({script})")

    def download(self, name, folder):
        self.press("Download")
        with self.page.expect_download() as download:
            self.page.locator("#downloads button", has_text=name).click()
        download.value.save_as(folder / name)
        return folder / name


def _is_local(url):
    parts = urlsplit(url)
    return parts.scheme in ("file", "data", "blob") or parts.hostname == "127.0.0.1"
