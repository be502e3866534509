"""Mistakes in a sink's section, and extras that are not installed."""

import io
import socket
import subprocess
import sys

import pytest

from gammaline.core.errors import InputError
from gammaline.sinks.files.parquet import write_parquet
from gammaline.sinks.runner.stage import prepare
from support import free_port, refusal
from support.plants import simulated
from support.sinks import opened

EXTRAS = {
    "mqtt": "paho",
    "postgres": "psycopg",
    "modbus": "pymodbus",
    "prometheus": "prometheus_client",
}


def section(kind, keys=""):
    usual = f'url = "postgresql://127.0.0.1:{free_port()}/x"' * (
        kind == "postgres" and "url" not in keys
    )
    return f'[sinks.{kind}]\ntype = "{kind}"\n{keys}\n{usual}\n'


@pytest.mark.parametrize(
    ("kind", "keys", "cause"),
    [
        ("mqtt", 'url = "http://127.0.0.1"', "url: write mqtt://"),
        ("mqtt", 'url = "mqtt://cell:tulip"', "url: write mqtt://"),
        ("mqtt", 'url = "mqtt://cell:tulip@127.0.0.1"', "url: a password does not belong"),
        ("mqtt", 'password = "tulip"', "password: a secret does not belong"),
        ("mqtt", 'password = { env = "X" }', "password: needs a username"),
        ("mqtt", 'topic = "a/#"', "topic: write levels"),
        ("mqtt", 'ca_file = "ca.pem"', "url: certificates are for TLS"),
        ("postgres", 'url = "postgresql://cell:tulip@127.0.0.1/x"', "url: a password does not"),
        ("postgres", 'url = "postgresql://127.0.0.1/x?tulip=1"', "url: write postgresql://"),
        ("postgres", 'url = "postgresql://cell:tulip/x"', "url: write postgresql://"),
        ("modbus", "", "units: give each instrument its unit id"),
        ("modbus", "units = { line1 = 1, line2 = 1 }", "the same unit id"),
        ("modbus", "units = { lime1 = 1 }", "did you mean 'line1'"),
        ("csv", "keep = 1", "keep: should be greater than or equal to 2"),
    ],
)
def test_a_mistake_names_its_place_and_echoes_no_secret(plants, kind, keys, cause):
    plant = plants(simulated(), simulated("line2"), section(kind, keys))
    with pytest.raises(InputError, match=rf"plant.toml:\d+: sinks\.{kind}") as refused:
        prepare(plant.load(), kind)
    message = str(refused.value).replace(str(plant.path), "")
    assert cause in message and "tulip" not in message


def test_a_secret_that_is_not_there_matters_only_to_its_own_sink(plants):
    plant = plants(section("postgres", 'password = { env = "GAMMALINE_TEST_UNSET" }'))
    prepare(plant.load(), "postgres")
    assert "GAMMALINE_TEST_UNSET should hold a secret" in refusal("sink", plant.path, "postgres")


@pytest.mark.parametrize("kind", ["modbus", "prometheus"])
def test_a_port_in_use_is_named(plants, kind):
    with socket.create_server(("127.0.0.1", port := free_port())):
        plant = plants(simulated(), section(kind, f'listen = "127.0.0.1:{port}"'))
        with pytest.raises(InputError, match=f"listen on 127.0.0.1:{port}: Address already in use"):
            opened(plant, kind)


def test_without_the_extras_a_plant_loads_and_each_sink_says_what_to_install(plants):
    plant = plants(simulated(), *map(section, EXTRAS))
    script = f"""if True:
        import sys
        sys.modules.update(dict.fromkeys({[*EXTRAS.values(), "pyarrow"]}))
        import gammaline.cli.export
        from gammaline.core.errors import InputError
        from gammaline.core.config.plant import Plant
        from gammaline.sinks.runner.stage import prepare

        plant = Plant.load(sys.argv[1])
        assert plant.durable_sinks() == {{"mqtt", "postgres"}}
        for name in plant.sinks:
            try:
                prepare(plant, name)
            except InputError as error:
                print(error)
    """
    lines = subprocess.check_output([sys.executable, "-Pc", script, plant.path], text=True)
    for line, (extra, package) in zip(lines.splitlines(), EXTRAS.items(), strict=True):
        assert f"{package} is missing" in line and f"[{extra}]" in line


def test_parquet_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pip install .*\[parquet\]"):
        write_parquet(io.BytesIO(), [], ["time"])
