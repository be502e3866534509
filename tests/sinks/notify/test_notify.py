"""Alarms through a real mail server and a real HTTP server."""

import email
import email.policy
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from aiosmtpd.controller import Controller

from gammaline.core.errors import InputError
from gammaline.sinks.notify import courier
from support import ROOT, free_port, gammaline, wait_for
from support.display import opened
from support.plants import HISTORY, simulated
from support.sinks import alarm


def notifying(plants, url, keys="gather = 0", *sections):
    sink = f'[sinks.people]\ntype = "notify"\naddresses = {{ shift = {{ file = "url" }} }}\n{keys}'
    plant = plants(*(sections or [simulated()]), sink)
    (plant.folder / "url").write_text(url)
    return plant


def mail_url(port):
    return f"mailto://127.0.0.1:{port}?from=plant@example.org&to=shift@example.org"


@contextmanager
def mailbox(port):
    messages = []

    class Handler:
        async def handle_DATA(self, _server, _session, envelope):
            messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    (server := Controller(Handler(), "127.0.0.1", port, ready_timeout=60)).start()
    try:
        yield messages
    finally:
        server.stop()


@pytest.fixture
def hook():
    """Answers with its `status`, and keeps what it has accepted in `posts`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            post = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.posts += [post] * ((status := server.status) == 200)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.status = [], 200
        server.url = f"json://127.0.0.1:{server.server_port}/SECRET"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def cleared(event, number):
    return event | {"state": "cleared", "cleared": event["raised"], "number": number}


def committed(sink, condition):
    return wait_for(lambda: sink.commit() or condition(), "the sink")


def test_a_flapping_alarm_is_one_message_and_its_end_another(plants, hook):
    plant = notifying(
        plants, hook.url, 'gather = 0\nsettle = 1\ninstruments = ["line*"]\nkinds = ["limit"]'
    )
    with opened(plant.load(), "people") as sink:
        for number in range(0, 20, 2):
            sink.write_event(raised := alarm(number))
            sink.write_event(cleared(raised, number + 1))
        sink.write_event(alarm(0, "press"))
        sink.write_event(alarm(20) | {"kind": "drift"})
        committed(sink, lambda: len(hook.posts) == 2)
    first, last = hook.posts
    assert (first["title"], last["title"]) == (
        "Gammaline: line1 limit alarm",
        "Gammaline: line1 limit alarm cleared",
    )
    assert "VSWR above its limit" in first["message"] and "10 times" in last["message"]


def test_a_message_outlasts_a_failing_server_and_a_restart_and_comes_once(
    plants, hook, monkeypatch, capsys
):
    monkeypatch.setattr(courier, "WARN_AFTER_S", 0)
    plant, hook.status = notifying(plants, hook.url).load(), 503
    with opened(plant, "people") as sink:
        sink.write_event(alarm(0))
        committed(sink, lambda: "the server answers 503" in (sink.warning or ""))
        assert "SECRET" not in sink.warning + str(capsys.readouterr())
    hook.status = 200
    with opened(plant, "people") as sink:
        sink.write_event(alarm(0))
        committed(sink, lambda: hook.posts)
        sink.write_event(alarm(0, "line2"))
        committed(sink, lambda: len(hook.posts) > 1)
    assert [post["title"][11:16] for post in hook.posts] == ["line1", "line2"]


def test_a_spool_of_version_1_is_sent(plants, hook):
    plant = notifying(plants, hook.url).load()
    (folder := plant.data_dir / "notify").mkdir(parents=True)
    (folder / "people.json").write_text((ROOT / "tests/fixtures/notify/version1.json").read_text())
    with opened(plant, "people"):
        assert "VSWR above its limit" in wait_for(lambda: hook.posts, "it")[0]["message"]


@pytest.mark.parametrize(
    "addresses", ['"json://h/SECRET"', '{ a = "json://h/SECRET" }', '["SECRET"]']
)
def test_an_address_in_the_plant_file_is_refused_and_not_quoted(plants, addresses):
    plant = plants(f'[sinks.people]\ntype = "notify"\naddresses = {addresses}')
    with pytest.raises(InputError, match="addresses") as refusal:
        plant.load().sink("people")
    assert "SECRET" not in str(refusal.value)


@pytest.mark.system
def test_an_alarm_reaches_a_mailbox_through_an_outage_of_the_server(plants):
    line = simulated("line1", "limits = { vswr_max = 1.2 }", rate=10)
    plant = notifying(plants, mail_url(port := free_port()), "gather = 0", line, HISTORY)
    assert "the connection is refused" in gammaline("notify", plant.path, code=1).stdout
    running = plant.running()
    wait_for(lambda: "a message was not sent" in running.log.read_text(), "the first attempt")
    plant.stop(running)
    plant.running()
    with mailbox(port) as messages:
        (message,) = wait_for(lambda: messages, "the mail")
        assert (message["To"], message["Subject"]) == (
            "shift@example.org",
            "Gammaline: line1 limit alarm",
        )
        assert "results fail their limits" in message.get_body(["plain"]).get_content()
        gammaline("notify", plant.path)
    assert "Gammaline: test message" in [message["Subject"] for message in messages]
