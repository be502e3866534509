"""A part is stored only under the serial number of a caller that waited for it."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from gammaline.core import client
from gammaline.core.bus.commands import request
from gammaline.core.bus.connection import Bus
from support import wait_for
from support.display import Site
from support.plants import HISTORY, simulated


def test_callers_that_have_gone_get_no_part_and_a_retry_gets_the_same(plants):
    site = Site()
    plant = plants(simulated("line1", 'mode = "parts"', rate=50), HISTORY, site.section)
    process = plant.running()
    wait_for(lambda: site.get("/api/latest"), "the display")
    asked = {"instrument": "line1", "serial": "RETRIED", "id": "job", "sweeps": 25}

    with Bus(plant.load().bus) as bus:
        # All that a caller leaves behind when it is killed at once.
        killed = {"serial": "KILLED", "timeout_s": 600.0, "lease": True}
        request(bus, "line1", "trigger", killed, timeout_s=60)
        wishes = iter([True, False])
        with pytest.raises(client.WithdrawnError):
            client.trigger(bus, "line1", "CANCELLED", is_wanted=lambda: next(wishes))

        body = json.dumps({"instrument": "line1", "serial": "HUNG-UP", "sweeps": 100})
        bus.subscribe(b"command.line1.")
        with socket.create_connection(("127.0.0.1", site.port)) as link:
            head = f"POST /api/trigger HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
            link.sendall(f"{head}\r\n\r\n{body}".encode())
            wait_for(lambda: any(m.header.get("action") == "keep" for m in bus.receive(1)), "it")

    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(lambda _: site.request("/api/trigger", asked), range(2)))
    answers.append(site.request("/api/trigger", asked))
    assert {(answer.status, answer.body) for answer in answers} == {(200, answers[0].body)}
    assert site.request("/api/trigger", asked | {"serial": "OTHER"}).status == 409
    plant.stop(process)
    assert [part["serial"] for part in plant.stored("parts")] == ["RETRIED"]
