"""The OPC UA server, with asyncua's client and with node-opcua."""

import asyncio
import json
import os
import subprocess
import time
from pathlib import Path

import pytest
from asyncua import Client, ua

from gammaline.core.bus.wire import Message
from gammaline.core.errors import InputError
from gammaline.core.model.alarms import MONITOR
from gammaline.core.model.flags import Verdict
from support import ROOT, free_port, missing, program, wait_for
from support.display import opened, status, sweeps
from support.plants import HISTORY, simulated
from support.sinks import alarm

SECURED = 'certificate = "server.pem"\nprivate_key = { file = "server.key" }\nclients = "clients"'


def section(port, keys="", host="127.0.0.1"):
    return f'[sinks.opc]\ntype = "opcua"\nlisten = "{host}:{port}"\n{keys}\n'


def make_certificates(folder):
    """As the manual does. `client` is in the allow-list, and `stranger` is not."""
    (folder / "clients").mkdir()
    for name, place in (("server", "."), ("client", "clients"), ("stranger", ".")):
        command = (
            f"req -x509 -newkey rsa:2048 -nodes -days 3650 -subj /CN={name} -keyout {name}.key "
            f"-out {place}/{name}.pem -addext subjectAltName=URI:urn:{name},IP:127.0.0.1 "
            "-addext keyUsage=digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment,"
            "keyCertSign -addext extendedKeyUsage=serverAuth,clientAuth"
        )
        subprocess.run(
            [program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True
        )


async def until(client, variable, is_reached):
    node, deadline = client.get_node(f"ns=2;s={variable}"), time.monotonic() + 60
    while not is_reached(value := await node.read_data_value(raise_on_bad_status=False)):
        assert time.monotonic() < deadline, value
        await asyncio.sleep(0.05)
    return value


async def test_values_have_their_sweep_s_time_and_are_bad_once_stale(plants):
    plant = plants(simulated(), section(port := free_port())).load()
    events = asyncio.Queue()

    class Handler:
        event_notification = staticmethod(events.put_nowait)

    with opened(plant, "opc") as sink:

        def feed(*messages, block=None):
            for message in messages:
                sink.observe(message)
            if block:
                sink.write(block)
            sink.commit()

        async with Client(f"opc.tcp://127.0.0.1:{port}", timeout=60) as client:
            for variable in ("line1.Verdict", "line1.AlarmCount"):
                assert (await until(client, variable, bool)).StatusCode.is_bad()
            feed(status(), block=(block := sweeps(plant, 0.2)))
            vswr = await until(client, "line1.VSWR", lambda value: value.StatusCode.is_good())
            assert vswr.Value.Value == pytest.approx(1.5)
            assert vswr.SourceTimestamp.timestamp() == pytest.approx(
                block.results.time_ns[0] / 1e9, abs=1e-3
            )
            assert (await until(client, "line1.Passed", bool)).Value.Value is True
            with pytest.raises(ua.UaStatusCodeError):
                await client.get_node("ns=2;s=line1.Passed").write_value(False)

            feed(status(), block=sweeps(plant, 0.2, first=1, verdict=Verdict.INVALID))
            await until(client, "line1.Verdict", lambda value: value.Value.Value == "invalid")
            assert (await until(client, "line1.VSWR", bool)).StatusCode.name == "BadSensorFailure"

            await (await client.create_subscription(50, Handler())).subscribe_events()
            sink.write_event(raised := alarm(0))
            feed(
                status(),
                Message("status", MONITOR, {"alarms": [raised]}),
                block=sweeps(plant, 0.2, first=2),
            )
            event = await asyncio.wait_for(events.get(), 60)
            assert (event.SourceName, event.Message.Text) == (
                "line1",
                "limit raised: VSWR above its limit",
            )
            await until(
                client, "_plant.Alarms", lambda value: "line1 limit" in str(value.Value.Value)
            )

            stale = await until(client, "line1.Passed", lambda value: value.StatusCode.is_bad())
            assert (stale.Value.Value, stale.StatusCode.name) == (None, "BadNoCommunication")


def test_off_loopback_it_must_be_secured(plants):
    plant = plants(simulated(), section(4840, host="0.0.0.0")).load()
    with pytest.raises(InputError, match="certificate: is missing: off loopback"):
        plant.sink("opc")


async def test_only_an_allowed_certificate_is_served(plants):
    under_test = plants(simulated(), section(port := free_port(), SECURED))
    make_certificates(folder := under_test.folder)

    async def state(name, certificate, *, activate=True):
        client = Client(f"opc.tcp://127.0.0.1:{port}", timeout=60)
        if name:
            client.application_uri = f"urn:{name}"
            (key := folder / f"{name}-key.pem").write_text((folder / f"{name}.key").read_text())
            files = f"{folder / certificate},{key},{folder}/server.pem"
            await client.set_security_string(f"Basic256Sha256,SignAndEncrypt,{files}")
        await client.connect_sessionless()
        try:
            if activate:
                await client.create_session()
                await client.activate_session()
            else:
                await client.uaclient.create_session(ua.CreateSessionParameters())
            return await client.get_node("ns=2;s=line1.State").read_value()
        finally:
            client.disconnect_socket()

    with opened(under_test.load(), "opc"):
        assert await state("client", "clients/client.pem") == "offline"
        for who in (("stranger", "stranger.pem"), (None, None)):
            for activate in (True, False):
                with pytest.raises(ua.uaerrors.BadCertificateUntrusted):
                    await state(*who, activate=activate)


@pytest.mark.system
def test_node_opcua_triggers_a_good_part_and_a_bad_one(plants):
    if not (modules := ROOT / "build/opcua/node_modules").exists():
        missing("make test-system installs node-opcua")
    parts = {"defect": "0.3@0", "defect_every": 5, "by_serial": True}
    line = simulated(
        "line1", 'mode = "parts"\nproduct = "usual"', load="0.1@0", rate=20, parts=parts
    )
    products = "[products.usual]\nlimits.vswr_max = 1.5\n[products.tight]\nlimits.vswr_max = 1.1"
    plant = plants(line, products, HISTORY, section(port := free_port(), SECURED))
    make_certificates(plant.folder)
    plant.running()
    script = Path(__file__).with_name("client.cjs")
    command = [program("node"), script, f"opc.tcp://127.0.0.1:{port}", plant.folder]
    environment = os.environ | {"NODE_PATH": str(modules), "HOME": str(plant.folder)}
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    read = json.loads(done.stdout.splitlines()[-1])
    assert [(p["status"], *p["answer"][:2], p["verdict"]) for p in read] == [
        ("Good", verdict, verdict == "pass", verdict) for verdict in ("pass", "fail", "fail")
    ]
    assert [part["vswr"] for part in read] == pytest.approx([1.222, 1.857, 1.222], abs=0.01)
    assert "must be at most 1.1" in read[2]["answer"][2]
    stored = wait_for(lambda: len(found := plant.stored("parts")) == 3 and found, "the parts")
    assert [(p["serial"], p["lot"], p["time"][:23]) for p in stored] == [
        (serial, "L1", part["time"][:23])
        for serial, part in zip(("SN-1", "SN-5", "SN-2"), read, strict=True)
    ]


@pytest.mark.system
async def test_a_trigger_whose_client_has_gone_measures_no_part(plants):
    line = simulated("line1", 'mode = "parts"\npart_sweeps = 40', rate=10)
    plant = plants(line, HISTORY, section(port := free_port(), "timeout = 60"))
    plant.running()
    gone = Client(f"opc.tcp://127.0.0.1:{port}", timeout=60)
    await gone.connect()
    call = asyncio.create_task(gone.get_node("ns=2;s=line1").call_method("2:Trigger", "GONE"))
    await asyncio.sleep(1)
    call.cancel()
    gone.disconnect_socket()
    async with Client(f"opc.tcp://127.0.0.1:{port}", timeout=60, watchdog_intervall=60) as client:
        line1 = client.get_node("ns=2;s=line1")
        with pytest.raises(ua.uaerrors.BadInvalidState):
            await line1.call_method("2:Trigger", "SN", "no such product")
        await line1.call_method("2:Trigger", "NEXT")
    assert [part["serial"] for part in wait_for(lambda: plant.stored("parts"), "it")] == ["NEXT"]
