import json
import signal
import subprocess

import psutil
import pytest

from gammaline.core.bus.wire import Message
from gammaline.core.errors import GammalineError, InputError
from gammaline.core.model.flags import Verdict
from gammaline.core.records import Gap
from gammaline.sinks.mqtt import connection
from gammaline.sinks.mqtt import sink as mqtt
from support import program, wait_for
from support.blocks import SETUP
from support.servers import password_file
from support.sinks import SECOND, Clock, alarm, as_part, results, status


def heard(received, count):
    wait_for(lambda: len(received()) >= count, f"{count} messages")
    return [(topic, json.loads(payload)) for topic, payload in received()]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_each_kind_of_record_has_its_topic(brokers, sinks, protocol):
    broker = brokers()
    received = broker.subscribe("works/7/+/+")
    sink = sinks(broker.port, f'topic = "works/7"\nprotocol = "{protocol}"')
    plain, part = results(0, 500), as_part(results(500, 2, verdict=Verdict.FAIL), "a/b+#Ω")
    gap, baseline = Gap("line1", "r1", 502, 3, 0), alarm(1, "odd/+#") | {"type": "baseline"}
    sink.write(plain)
    sink.write(part)
    sink.write_gap(gap)
    sink.write_event(alarm(0))
    sink.write_event(baseline)
    sink.commit()
    assert heard(received, 506) == [
        *(("works/7/line1/result", record) for record in plain.records() + part.records()),
        ("works/7/line1/part", part.part()),
        ("works/7/line1/gap", gap.record()),
        ("works/7/line1/alarm", alarm(0)),
        ("works/7/odd___/event", baseline),
    ]


def test_a_commit_waits_for_the_broker_s_confirmation(brokers, sinks, monkeypatch):
    broker = brokers()
    sink = sinks(broker.port)
    sink.commit()
    monkeypatch.setattr(connection, "PATIENCE_S", 0.2)
    broker.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: psutil.Process(broker.process.pid).status() == "stopped", "it to stop")
    sink.write(results(0, 3))
    with pytest.raises(GammalineError, match="no answer"):
        sink.commit()


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_denied_topic_is_told_and_holds_up_no_other(brokers, sinks, tmp_path, protocol):
    rules = "user cell\ntopic readwrite gammaline/#\ntopic deny gammaline/line1/result\n"
    (tmp_path / "acl").write_text(rules)
    broker = brokers(f"acl_file {tmp_path / 'acl'}")
    received = broker.subscribe("gammaline/+/+")
    options = f'protocol = "{protocol}"\nusername = "cell"\n{password_file(tmp_path)}'
    sink = sinks(broker.guarded_port, options)
    sink.write(results(0, 1, "line2"))
    sink.commit()
    assert sink.warning is None
    sink.write(as_part(results(0, 3), "A"))
    sink.commit()
    assert "gammaline/line1/result" in sink.warning and "not delivered" in sink.warning
    topics, (*_, gap) = zip(*heard(received, 3), strict=True)
    assert topics == ("gammaline/line2/result", "gammaline/line1/part", "gammaline/line1/gap")
    # Under 3.1.1 a broker may drop them in silence, and then only the first is checked.
    assert gap["first"] == 0 and gap["count"] in ((3,) if protocol == "5" else (1, 3))


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_a_part_above_the_broker_s_limit_goes_without_its_results(brokers, sinks, protocol, limit):
    broker = brokers(f"{limit} 5000")
    received = broker.subscribe("gammaline/line1/part")
    sink = sinks(broker.port, f'protocol = "{protocol}"')
    parts = [as_part(results(n, 1), serial) for n, serial in enumerate("ABC")]
    for block in parts[:2]:
        block.meta["part"]["result"]["results"] = results(0, 30).records()
    for block in parts:
        sink.write(block)
        sink.commit()
    found = [
        (part["serial"], part["verdict"], part.get("omitted")) for _, part in heard(received, 3)
    ]
    assert found == [("A", "pass", ["results"]), ("B", "pass", ["results"]), ("C", "pass", None)]
    assert "without its `results`" in sink.warning


def test_a_broker_that_has_gone_is_no_reason_to_give_a_message_up(brokers, sinks):
    broker = brokers()
    sink = sinks(broker.port)
    sink.commit()
    broker.stop()
    with pytest.raises(GammalineError, match="the MQTT broker at"):
        sink.write(results(0, 3))
        sink.commit()
    assert sink.warning is None


def test_thinning_begins_afresh_after_a_step_back_and_in_a_new_run(brokers, sinks):
    broker = brokers()
    received = broker.subscribe("gammaline/line1/result")
    sink = sinks(broker.port, 'every = "1 d"')
    for block in (results(0, 5), results(5, 5, step_ns=1), results(0, 5, run="r2", step_ns=0)):
        sink.write(block)
    sink.commit()
    found = [(record["run"], record["sweep"]) for _, record in heard(received, 3)]
    assert found == [("r1", 0), ("r1", 5), ("r2", 0)]


def test_status_is_retained_and_the_will_tells_of_a_killed_sink(brokers, sinks, plants):
    broker = brokers()

    def retained(topic, key):
        return json.loads(broker.retained(f"gammaline/{topic}"))[key]

    sink = sinks(broker.port)
    for keys, state in [({}, "running"), ({"age_s": 1e6}, "stale"), ({"fault": "no ADC"}, "fault")]:
        sink.write(results(0, 1))
        sink.observe(status(**keys))
        sink.commit()
        assert retained("line1/status", "state") == state
    assert retained("line1/status", "fault") == "no ADC" and retained("status", "online")
    sink.close()
    assert retained("line1/status", "state") == "offline" and not retained("status", "online")

    plant = plants(f'[sinks.mes]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:{broker.port}"')
    process = plant.start("sink", "mes")
    wait_for(lambda: retained("status", "online"), "the sink")
    process.kill()
    wait_for(lambda: not retained("status", "online"), "the will")


def test_a_dead_monitor_and_the_cells_that_it_remembers_have_a_status(brokers, sinks, monkeypatch):
    broker, clock = brokers(), Clock(monkeypatch, mqtt)
    sink = sinks(broker.port)

    def retained(name, **monitor):
        if monitor:
            sink.observe(Message("status", "_monitor", monitor))
        sink.commit()
        return json.loads(broker.retained(f"gammaline/{name}/status"))

    clock.now_s += 6
    assert retained("_monitor")["state"] == "offline"
    assert retained("_monitor", fault="disk full")["state"] == "fault"
    assert retained("cell", seen={"cell": True})["state"] == "offline"
    assert retained("_monitor")["state"] == "running"
    assert retained("cell", retired=["cell"])["retired"]
    clock.now_s += 6
    assert retained("_monitor")["state"] == "offline"


def test_thinning_hides_no_verdict_no_frequency_and_no_part(brokers, sinks):
    broker = brokers()
    received = broker.subscribe("gammaline/line1/+")
    sink = sinks(broker.port, 'every = "1 s"')
    keys = {"step_ns": SECOND // 100, "setup": SETUP.replace(frequencies_hz=(1e9, 2e9))}
    blocks = [results(first, 30, **keys) for first in range(0, 210, 30)]
    blocks[1].results.verdict[[7, 9]] = Verdict.FAIL
    for block in (*blocks, as_part(results(210, 2, **keys), "A")):
        sink.write(block)
    sink.commit()
    *thinned, (topic, part) = heard(received, 8)
    every = [record for block in blocks for record in block.records()]
    assert [record for _, record in thinned] == [every[n] for n in (0, 1, 37, 100, 101, 200, 201)]
    assert (topic, part["serial"]) == ("gammaline/line1/part", "A")


def test_thinning_takes_a_tracked_source_for_one_frequency(brokers, sinks):
    broker = brokers()
    received = broker.subscribe("gammaline/line1/result")
    sink = sinks(broker.port, 'every = "1 s"')
    block = results(0, 30, step_ns=SECOND // 10, setup=SETUP.replace(track_frequency=True))
    block.results.frequency_hz[:] = [1.5e9 + 1e5 * sweep for sweep in range(30)]
    sink.write(block)
    sink.commit()
    assert [record["sweep"] for _, record in heard(received, 3)] == [0, 10, 20]


def test_tls_checks_the_broker_and_proves_the_client(brokers, sinks, tmp_path, monkeypatch):
    monkeypatch.setenv("WRONG", "tulip?")
    for name in ("broker", "cell"):
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        names = f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
        files = f"-keyout {name}.key -out {name}.pem"
        command = [program("openssl"), *f"{request} {names} {files}".split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    broker = brokers(
        f"certfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key\n"
        f"cafile {tmp_path}/cell.pem\nrequire_certificate true"
    )
    received = broker.subscribe("gammaline/line1/result")
    port, host = broker.guarded_port, "mqtts://cell@127.0.0.1"
    trust = f'ca_file = "{tmp_path}/broker.pem"\n'
    proof = f'cert_file = "{tmp_path}/cell.pem"\nkey_file = "{tmp_path}/cell.key"\n'
    password = password_file(tmp_path)
    sink = sinks(port, trust + proof + password, host)
    sink.write(results(0, 100))
    sink.commit()
    assert [record["sweep"] for _, record in heard(received, 100)] == list(range(100))
    for options, where, cause in [
        (proof + password, host, "certificate verify failed"),
        (trust + proof + password, "mqtts://cell@localhost", "Hostname mismatch"),
        (trust + password, host, "the MQTT broker at"),
        (password, "mqtt://cell@127.0.0.1", "the MQTT broker at"),
        (trust + proof + 'password = { env = "WRONG" }', host, "Not authorized"),
        ('ca_file = "absent.pem"', host, "absent.pem: No such file"),
    ]:
        with pytest.raises(GammalineError, match=cause) as failure:
            sinks(port, options, where)
        assert isinstance(failure.value, InputError) == ("absent" in cause)
        assert "tulip" not in str(failure.value)


def test_an_alarm_of_no_instrument_is_published_under_its_subject(brokers, sinks):
    broker, names = brokers(), ["_monitor", "_sink-history", "_host-server"]
    received = broker.subscribe("gammaline/+/alarm")
    sink = sinks(broker.port)
    for number, name in enumerate(names):
        sink.write_event(alarm(number, name))
    sink.commit()
    assert [topic for topic, _ in heard(received, 3)] == [f"gammaline/{n}/alarm" for n in names]
