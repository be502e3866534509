"""Brokers as people set them up: without retained messages, and with mosquitto's own CA recipe."""

import json
import ssl
import subprocess

import pytest

from gammaline.core.errors import GammalineError, InputError
from gammaline.sinks.mqtt import connection
from gammaline.sinks.mqtt import sink as mqtt
from support import program, wait_for
from support.servers import password_file
from support.sinks import as_part, results, status


def payloads(received, topic):
    return [json.loads(text) for name, text in received() if name == f"gammaline/{topic}"]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_broker_without_retained_messages_gets_everything(brokers, sinks, monkeypatch, protocol):
    monkeypatch.setattr(mqtt, "STATUS_EVERY_S", 0.01)
    broker = brokers("retain_available false")
    sink = sinks(broker.port, f'protocol = "{protocol}"')
    sink.commit()
    late = broker.subscribe()
    sink.observe(status())
    sink.write(as_part(results(0, 3), "A"))
    wait_for(lambda: sink.commit() or payloads(late, "status"), "the repeated status")
    wait_for(lambda: payloads(late, "line1/status"), "the instrument's status")
    assert [record["sweep"] for record in payloads(late, "line1/result")] == [0, 1, 2]
    assert [part["serial"] for part in payloads(late, "line1/part")] == ["A"]
    assert payloads(late, "line1/status")[-1]["state"] == "running"
    assert payloads(late, "status")[-1]["online"] and sink.warning is None

    sink.write(results(3, 1))  # With this not committed, the sink leaves the goodbye to its will.
    sink.close()
    wait_for(lambda: not payloads(late, "status")[-1]["online"], "the will")


def test_a_broker_that_hangs_up_once_is_not_taken_to_refuse_retained(brokers, sinks, monkeypatch):
    broker, connect = brokers(), connection.Link.connect

    def hang_up(*_):
        monkeypatch.setattr(connection.Link, "connect", connect)
        raise connection.DroppedError("restarting")

    monkeypatch.setattr(connection.Link, "connect", hang_up)
    sinks(broker.port, 'protocol = "3.1.1"').commit()
    assert json.loads(broker.retained("gammaline/status"))["online"]


def test_certificates_by_mosquitto_s_recipe_work_and_are_still_checked(
    brokers, sinks, tmp_path, monkeypatch
):
    def strict_context(**keys):
        """As Python 3.13 makes it, so that this test means the same on every Python."""
        context = usual_context(**keys)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    usual_context = ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    monkeypatch.setenv("PHRASE", "daisy")
    authority = "req -new -x509 -days 2 -extensions v3_ca -passout env:PHRASE"
    sign = "x509 -req -CA ca.crt -CAkey ca.key -CAcreateserial -days 2 -passin env:PHRASE"
    for step in [
        f"{authority} -keyout ca.key -out ca.crt -subj /CN=works",
        f"{authority} -keyout other.key -out other.crt -subj /CN=works",
        "genrsa -out server.key 2048",
        "req -out server.csr -key server.key -new -subj /CN=localhost",
        f"{sign} -in server.csr -out server.crt",
        "genrsa -des3 -passout env:PHRASE -out client.key 2048",
        "req -out client.csr -key client.key -new -passin env:PHRASE -subj /CN=cell",
        f"{sign} -in client.csr -out client.crt",
    ]:
        command = [program("openssl"), *step.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    broker = brokers(
        f"certfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key\n"
        f"cafile {tmp_path}/ca.crt\nrequire_certificate true"
    )
    received = broker.subscribe()

    def connect(ca="ca", host="localhost", phrase='key_password = { env = "PHRASE" }'):
        files = {"ca": f"{ca}.crt", "cert": "client.crt", "key": "client.key"}
        keys = "".join(f'{key}_file = "{tmp_path / name}"\n' for key, name in files.items())
        keys += password_file(tmp_path) + phrase
        return sinks(broker.guarded_port, keys, f"mqtts://cell@{host}")

    sink = connect()
    sink.write(results(0, 3))
    sink.commit()
    wait_for(lambda: len(payloads(received, "line1/result")) == 3, "the results")
    with pytest.raises(GammalineError, match="certificate verify failed"):
        connect(ca="other")
    with pytest.raises(GammalineError, match="IP address mismatch"):
        connect(host="127.0.0.1")
    with pytest.raises(InputError, match=r"client\.key: .* key_password its pass phrase"):
        connect(phrase="")
