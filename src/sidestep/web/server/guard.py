"""Stops other websites that the user visits from reaching this server through the browser."""

import re
from typing import Any

from bokeh.resources import Resources
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.static_handler import StaticHandler
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.web import ErrorHandler, OutputTransform

LOOPBACK_NAMES = ("127.0.0.1", "localhost")

# Any port is allowed, so that the page works through an SSH tunnel.
_OWN_HOST = re.compile(rf"({'|'.join(map(re.escape, LOOPBACK_NAMES))})(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data: blob:; frame-ancestors 'none'; "
    "style-src 'unsafe-inline'; script-src 'self' 'unsafe-inline' 'unsafe-eval' blob:",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}


def admits(headers: HTTPHeaders) -> bool:
    """Return whether a request comes from this server's own page, or opens that page.

    The host must be a loopback name, which defeats DNS rebinding. A link on another website may
    open the page, because that website cannot read it.
    """
    host = headers.get("Host", "")
    if not _OWN_HOST.fullmatch(host) or headers.get("Origin") not in (None, f"http://{host}"):
        return False
    own = headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
    return own or headers.get("Sec-Fetch-Dest") == "document"


class GuardedApplication(BokehTornado):
    """A Bokeh application that checks every request, websockets included, before routing it."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        origins = [f"{name}:*" for name in LOOPBACK_NAMES]
        super().__init__(*arguments, extra_websocket_origins=origins, **options)
        self.add_transform(_SafetyHeaders)

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if admits(request.headers):
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """Serve Bokeh's scripts from this server, whatever its environment variables say."""
        return Resources(
            "server",
            root_url="/",
            components=["bokeh"],
            path_versioner=StaticHandler.append_version,
            log_level="warn",
        )


class _SafetyHeaders(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers.update(_HEADERS)
        return status_code, headers, chunk
