"""A shift with two products, through every interface of a running plant."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from pymodbus.client import ModbusTcpClient

from gammaline import api
from support import free_port, gammaline, wait_for
from support.display import Site
from support.plants import HISTORY, simulated

PRODUCTS = """
[products.loose]
limits = { vswr_max = 1.5 }
number = 1
[products.tight]
frequency = "1.4 GHz"
limits = { vswr_max = 1.2 }
number = 2
"""
LINE = simulated(instrument='product = "loose"\nmode = "parts"', rate=20)


@pytest.mark.system
def test_changeovers_by_command_display_and_plc_are_stored_though_the_monitor_was_down(plants):
    site, port = Site(), free_port()
    modbus = f'[sinks.plc]\ntype = "modbus"\nlisten = "127.0.0.1:{port}"'
    plant = plants(PRODUCTS, LINE, HISTORY, site.section, modbus)
    plant.start_stages("history", "display", "plc")
    acquire = plant.start("acquire")
    plant.wait_for_results(1)
    wait_for(lambda: site.get("/api/latest"), "the display")
    plc = ModbusTcpClient("127.0.0.1", port=port, timeout=30)
    wait_for(plc.connect, "the Modbus sink")

    def register(address):
        return plc.read_holding_registers(address, count=1).registers[0]

    def post(path, **keys):
        return site.request(path, {"instrument": "line1", **keys})

    wait_for(lambda: register(71), "the instrument to be ready")
    assert api.trigger(plant.path, "line1", "A", lot="L7", operator="Kim")["verdict"] == "pass"
    wait_for(lambda: register(72) == 1, "the pass to be shown")
    assert (
        "line1: tight" in gammaline("product", plant.path, "line1", "tight", "--by", "Ada").stdout
    )
    assert (register(37), register(72)) == (2, 4)
    retest = gammaline("trigger", plant.path, "line1", "A", "--lot", "L7", code=10)
    assert "retest, attempt 2" in retest.stdout
    assert post("/api/product", product="none such").status == 409
    assert post("/api/product", product="loose", by="a\nb").status == 400
    assert post("/api/trigger", serial="B", product="loose").json["verdict"] == "pass"
    plc.write_register(36, 2)
    plc.write_registers(0, [1, 0, 0x4300])
    wait_for(lambda: register(40) == 1, "the PLC's part")
    assert [register(address) for address in (37, 38, 41, 42)] == [2, 2, 2, 2]
    plc.close()
    assert post("/api/tune", duration_s=600).json["tuning"]
    assert "product: tight; tuning for another" in gammaline("status", plant.path, code=1).stdout
    gammaline("tune", plant.path, "line1", "--end", "--by", "Ada")

    plant.stop(acquire)
    plant.path.write_text(plant.path.read_text().replace("vswr_max = 1.2", "vswr_max = 1.45"))
    plant.start("acquire")
    plant.start("monitor")

    def changes():
        events = [event for event in plant.stored("events") if event["type"] != "alarm"]
        return len(events) >= 6 and [(e["type"], e["product"], e["by"]) for e in events]

    assert wait_for(changes, "the events", interval=0.5) == [
        ("product", "tight", "Ada"),
        ("product", "loose", "trigger"),
        ("product", "tight", "PLC"),
        ("tuning", "tight", "display"),
        ("tuning", "tight", "Ada"),
        ("limits", "tight", "plant file"),
    ]
    stored = plant.folder / "data/changes/line1.json"
    wait_for(lambda: not json.loads(stored.read_text())["pending"], "the monitor's answer")
    assert site.get("/api/product?instrument=line1")["product"] == "tight"
    assert post("/api/product", product="tight").json["products"] == ["loose", "tight"]
    api.trigger(plant.path, "line1", "A")
    wait_for(lambda: len(plant.stored("parts")) == 5, "the parts")
    keys = ("serial", "product", "lot", "attempt", "frequency_hz", "verdict")
    assert [tuple(part[key] for key in keys) for part in plant.stored("parts")] == [
        ("A", "loose", "L7", 1, 1.5e9, "pass"),
        ("A", "tight", "L7", 2, 1.4e9, "fail"),
        ("B", "loose", None, 1, 1.5e9, "pass"),
        ("C", "tight", None, 1, 1.4e9, "fail"),
        ("A", "tight", None, 3, 1.4e9, "pass"),
    ]
    assert (
        "product loose, lot L7, operator Kim, attempt 1"
        in gammaline("part", plant.path, "A").stdout
    )
    found = gammaline("export", plant.path, "--what", "parts", "--lot", "L7", "--attempt", 2).stdout
    assert json.loads(found)["verdict"] == "fail"

    def measure(product):
        part = api.trigger(plant.path, "line1", "D", product=product, sweeps=10, timeout_s=120)
        return part["product"], part["frequency_hz"]

    with ThreadPoolExecutor() as pool:
        together = list(pool.map(measure, ["loose", "tight"] * 2))
    assert together == [("loose", 1.5e9), ("tight", 1.4e9)] * 2
