"""What the dashboard's server lets through to the run."""

import http.client
import json
import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from helpers import wait_until
from live import ctl, when_ready

from pidsync_net.errors import PidsyncError
from pidsync_net.results.pages import relay
from pidsync_net.results.pages.access import Keys
from pidsync_net.results.pages.server import STATIC, Server

STOP = '{"command": "stop"}'


def ask(address, body=None, **changed):
    """A GET, or a POST as the page sends it, but for these headers."""
    place = urlsplit(address)
    headers = {"Host": place.netloc}
    if body is not None:
        headers |= {"Origin": f"http://{place.netloc}", "Content-Type": "application/json"}
        headers["Content-Length"] = len(body)
    headers |= {name.replace("_", "-"): value for name, value in changed.items()}
    connection = http.client.HTTPConnection(place.netloc, timeout=30)
    connection.putrequest("GET" if body is None else "POST", place.path, skip_host=True)
    for name, value in headers.items():
        if value is not None:
            connection.putheader(name, value)
    connection.endheaders(body.encode() if body else None)
    with connection.getresponse() as answer:
        return SimpleNamespace(
            code=answer.status, headers=answer.headers, text=answer.read().decode()
        )


def setting(*changes, **fields):
    return json.dumps({"command": "set", "changes": changes, **fields})


@pytest.fixture
def served(monkeypatch):
    """A server whose run notes what reaches it, and answers with `answer`."""

    def send_command(_, command, **fields):
        site.reached.append((command, fields))
        return site.answer(command)

    monkeypatch.setattr(relay, "send_command", send_command)
    listening, feed = socket.create_server(("127.0.0.1", 0)), SimpleNamespace(setup={})
    with Server(listening, Keys("secret", "token"), feed, relay.Relay(Path())) as server:
        root = f"http://127.0.0.1:{listening.getsockname()[1]}"
        site = SimpleNamespace(server=server, root=root, reached=[], answer=lambda _: {})
        site.command = f"{root}/secret/token/command"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield site
        server.shutdown()


@pytest.mark.parametrize(
    "path", ["", "secret/", "secret//", "secret/toke/", "secret/secret/", "token/", "other/token/"]
)
def test_a_command_needs_the_token(served, path):
    assert (ask(f"{served.root}/{path}command", STOP).code, served.reached) == (403, [])


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Origin": None}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Host": None}, 403),
        ({"Host": "site.example", "Origin": "http://site.example"}, 403),
        ({"Host": "localhost.site.example", "Origin": "http://localhost.site.example"}, 403),
        ({"Content_Type": "text/plain"}, 415),
    ],
)
def test_a_command_must_come_from_the_page_itself(served, headers, code):
    assert (ask(served.command, STOP, **headers).code, served.reached) == (code, [])


@pytest.mark.parametrize("length", [8193, 10**30, -1, "many", None])
def test_a_body_without_a_small_length_is_not_read(served, length):
    assert (ask(served.command, "", Content_Length=length).code, served.reached) == (413, [])


@pytest.mark.parametrize(
    "body",
    [
        setting(["control.gains", [1.0, 2.0]]),
        setting(["link.delay", 0.1], ["leader.waypoints", "path.csv"]),
        setting(["link", {"delay": 0.1}]),
        setting(["link.delay", {"trace": "trace.txt"}]),
        setting(["link.loss", float("nan")]),
        setting(["link.down", [["1", "2"], ["2", "3"]]]),
        setting(["leader.goal", ["t", 1]]),
        setting([["link.delay"], 0.1]),
        setting(["link.delay", 0.1], gains=[1.0]),
        setting(),
        '{"command": "stop", "folder": [1, 2]}',
        '{"command": "restart"}',
        "stop",
        pytest.param("[" * 8000, id="nested"),
    ],
)
def test_only_what_the_page_has_controls_for_is_passed_on(served, body):
    answer = ask(served.command, body)
    assert (answer.code, served.reached) == (400, [])
    assert json.loads(answer.text)["refusal"]


def test_a_tunnel_may_end_at_another_port(served):
    tunnel = {"Host": "localhost:9", "Origin": "http://localhost:9"}
    assert ask(served.command, setting(["link.up", ["a", "b"]]), **tunnel).code == 200
    assert served.reached == [("set", {"changes": [("link.up", ["a", "b"])]})]


def test_a_stop_passes_a_change_and_a_status_that_hang(served):
    release = threading.Event()
    served.answer = lambda command: {"released": command != "stop" and release.wait(30)}
    with ThreadPoolExecutor() as pool:
        hanging = [
            pool.submit(ask, served.command, setting(["link.loss", 0.1])),
            pool.submit(ask, f"{served.root}/secret/status"),
        ]
        wait_until(lambda: len(served.reached) == 2)
        assert ask(served.command, STOP).code == 200
        assert not any(each.done() for each in hanging)
        release.set()


def test_a_run_that_fails_to_answer_is_told_as_text(served):
    def fail(_):
        raise PidsyncError("no answer")

    served.answer = fail
    assert json.loads(ask(served.command, STOP).text) == {"refusal": "no answer"}
    assert json.loads(ask(f"{served.root}/secret/status").text) == {"state": "silent"}


@pytest.mark.parametrize("path", ["secret/token/", "secret/", "secret/missing", "other/"])
def test_no_answer_may_be_framed_or_named_as_a_referrer(served, path):
    headers = ask(f"{served.root}/{path}").headers
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert headers["Referrer-Policy"] == "no-referrer"


def test_a_connection_that_is_reset_prints_nothing(served, monkeypatch, capsys):
    ended = threading.Event()
    monkeypatch.setattr(served.server, "shutdown_request", lambda x: (x.close(), ended.set()))
    with socket.create_connection(served.server.socket.getsockname()) as connection:
        connection.sendall(b"POST /secret/token/command HTTP/1.0\r\nContent-Length: 9\r\n\r\n")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    assert ended.wait(30)
    assert (capsys.readouterr().err, served.reached) == ("", [])


def test_the_token_commands_a_real_run_and_is_kept_from_watchers_and_the_folder(console_run):
    run = when_ready(console_run("--wait"))
    secret, token = run.address.split("/")[3:5]
    assert run.address == f"{run.watch_address}{token}/"
    assert ask(run.watch_address + "command", STOP).code == 403
    assert ask(run.address + "command", setting(["link.delay", 0.02])).code == 200
    refused = ask(run.address + "command", setting(["link.down", ["1", "9"]]))
    assert refused.code == 400 and "9" in json.loads(refused.text)["refusal"]
    status = json.loads(ask(run.watch_address + "status").text)
    assert (status["state"], status["link"]["delay"]) == ("waiting", 0.02)
    names = ["", "setup", "state", "status", *(path.name for path in STATIC.glob("*.js"))]
    assert not any(token in ask(run.watch_address + name).text for name in names)
    kept = b"".join(path.read_bytes() for path in run.folder.iterdir())
    ctl(run, "stop")
    run.result()
    kept += b"".join(path.read_bytes() for path in run.folder.iterdir())
    assert secret.encode() not in kept and token.encode() not in kept
