"""The dashboard's process. It only reads the run folder, so the run never waits for it."""

import contextlib
import hmac
import json
import socket
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from pidsync_net.errors import PidsyncError
from pidsync_net.files.output import to_json
from pidsync_net.results.pages.feed import Feed
from pidsync_net.results.recording import open_recording
from pidsync_net.topology.graph import Graph

STATIC = Path(__file__).with_name("static")
_FILES = {
    "": "dashboard.html",
    **{name: name for name in ("page.css", "dashboard.js", "plane.js", "network.js")},
    **{name: f"uplot/{name}" for name in ("uPlot.iife.min.js", "uPlot.min.css")},
}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_LAST_LOOK = 2.0


class Server(ThreadingHTTPServer):
    def __init__(self, listening: socket.socket, secret: str, feed: Feed) -> None:
        super().__init__(listening.getsockname(), Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.secret, self.feed = listening, secret, feed
        self.lock = threading.Lock()
        # Clear while a page is open that has not seen the run's end.
        self.may_close = threading.Event()
        self.may_close.set()


class Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10

    def do_GET(self) -> None:
        address = urlsplit(self.path)
        secret, slash, name = address.path[1:].partition("/")
        # The secret keeps out other users of the machine, and web sites open in the browser.
        if not (slash and hmac.compare_digest(secret.encode(), self.server.secret.encode())):
            self.send_error(HTTPStatus.FORBIDDEN, "Open the whole address that pidsync printed")
        elif name in _FILES:
            path = STATIC / _FILES[name]
            self._send(path.read_bytes(), _TYPES[path.suffix])
        elif name == "setup":
            self._send_json(self.server.feed.setup)
        elif name == "state":
            self._send_state(parse_qs(address.query))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send_state(self, query: dict[str, list[str]]) -> None:
        try:
            stride, known = (abs(int(query.get(key, ["0"])[0])) for key in ("stride", "known"))
            with self.server.lock:
                state = self.server.feed.state(stride, known)
        except (ValueError, PidsyncError):
            self.send_error(HTTPStatus.BAD_REQUEST)
            return
        self._send_json(state)
        (self.server.may_close.set if state["outcome"] else self.server.may_close.clear)()

    def _send_json(self, value: Any) -> None:
        self._send(to_json(value, indent=None).encode(), "application/json")

    def _send(self, body: bytes, kind: str) -> None:
        with contextlib.suppress(ConnectionError):
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """The terminal belongs to the run."""


def main() -> None:
    order = json.loads(sys.stdin.buffer.readline())
    recording = open_recording(Path(order["folder"]))
    graph = Graph(tuple(recording.layout.agents), tuple(order["edges"]), order["directed"])
    feed = Feed(recording, graph, order["steady_age"])
    feed.setup["planned"] = order["planned"]
    server = Server(socket.socket(fileno=order["socket"]), order["secret"], feed)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print("ready", flush=True)
    sys.stdin.buffer.read()  # It closes when the command ends, however that happens.
    server.may_close.wait(_LAST_LOOK)


if __name__ == "__main__":
    main()
