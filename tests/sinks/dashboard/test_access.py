"""Who may watch, and who may change something."""

import json
import subprocess
import sys
from functools import partial

import pytest

from support import wait_for
from support.display import Site, fed
from support.plants import simulated

CLIENT = """
import http.client, json, sys
port, method, path, headers = json.loads(sys.argv[1])
connection = http.client.HTTPConnection("192.0.2.1", port, timeout=60)
connection.request(method, path, '{"instrument": "line1"}' * (method == "POST"), headers)
print(connection.getresponse().status)
"""


def test_changes_need_our_origin_our_host_and_the_token(plants, monkeypatch):
    monkeypatch.setenv("DISPLAY_TOKEN", "sesame")
    site = Site('token = { env = "DISPLAY_TOKEN" }\nhosts = ["floor.example"]')
    token = {"Authorization": "Bearer sesame"}

    def change(**headers):
        return site.request("/api/baseline", {"instrument": "line1"}, **headers).status

    with fed(plants(simulated(), site.section).load()):
        admitted = 503  # For want of a monitor.
        assert change() == change(Authorization="Bearer sesam") == 401
        assert change(**token) == change(**token, Origin=site.url[:-1]) == admitted
        assert change(**token, Host="floor.example", Origin="https://floor.example") == admitted
        for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
            assert change(**token, Origin=origin) == 403
        assert change(**token, Host="other.example", Origin="http://other.example") == 403
        assert site.request("/api/latest").status == 200
        assert site.request("/api/latest", Host="other.example").status == 403
        assert site.request("/page/live", Origin="http://other.example").status == 403


@pytest.mark.system
def test_from_another_host_a_change_needs_the_token(plants, hosts):
    section = '[sinks.{0}]\ntype = "dashboard"\nlisten = "0.0.0.0:{1}"\n'.format
    guarded = section("guarded", 8002) + 'token = { env = "DISPLAY_TOKEN" }'
    plant = plants(simulated(), section("open", 8001), guarded)
    environment = {"DISPLAY_TOKEN": "sesame"}
    sinks = [
        plant.start("sink", name, prefix=hosts("server"), env=environment)
        for name in ("open", "guarded")
    ]

    def ask(port, method, path, **headers):
        arguments = json.dumps([port, method, path, headers])
        command = [*hosts("cell"), sys.executable, "-Sc", CLIENT, arguments]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    def change(port, **headers):
        return ask(port, "POST", "/api/baseline", **headers)

    for port in (8001, 8002):
        state = partial(ask, port, "GET", "/api/latest", Host="any.example")
        assert wait_for(state, "the display", interval=0.5) == "200"
    token = {"Authorization": "Bearer sesame"}
    assert change(8001) == change(8001, **token) == change(8001, Host="localhost") == "403"
    admitted = "503"  # For want of a monitor.
    assert (change(8002), change(8002, **token)) == ("401", admitted)
    assert not any("sesame" in sink.log.read_text() for sink in sinks)
