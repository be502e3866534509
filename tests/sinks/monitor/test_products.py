"""Each product has its own charts, tuning counts for nothing, and a change is recorded once."""

import shutil

import pytest

from gammaline.core.bus.connection import Bus
from gammaline.core.bus.wire import WireError
from gammaline.core.model.status import InstrumentStatus
from support import ROOT
from support.plants import HISTORY

from .test_monitor import Monitors


@pytest.fixture
def monitors(plants):
    plant = plants(HISTORY).load()
    with Bus(plant.bus) as bus:
        yield (made := Monitors(plant, bus))
        made.outbox.close()


def run(line, product, **keys):
    line.setup = line.setup.replace(product=product, **keys)
    return line


def summary(monitor):
    said = monitor.status()["instruments"]["line1"]
    return said["product"], said["counts"]["pass"], said["counts"]["fail"], said["baseline"]


def test_a_product_s_baseline_and_yield_wait_for_it_also_across_a_restart(monitors):
    monitor, line = monitors.next()
    assert run(line, "A", mode="parts").parts(40, 0.1, noise=1e-3) == set()
    baseline = line.instrument.control.chart(None)["baseline"]
    assert run(line, "B").parts(2, 0.3) == set()
    assert summary(monitor) == ("B", 0, 2, "learning")
    monitor.close()
    monitor, line = monitors.next()
    assert run(line, "A", mode="parts").parts(1, 0.1) == set()
    assert summary(monitor) == ("A", 41, 0, "set")
    assert line.instrument.control.chart(None)["baseline"] == baseline
    run(line, "B").parts(1, 0.15)
    assert summary(monitor) == ("B", 1, 2, "learning") and line.told() == []


def test_a_product_s_file_of_version_1_is_read(monitors):
    monitor, line = monitors.next()
    shutil.copytree(ROOT / "tests/fixtures/products/monitor-v1", monitors.folder / "products")
    run(line, "A", mode="parts").parts(1, 0.1)
    assert summary(monitor) == ("A", 3, 0, "learning")


def test_tuning_counts_for_no_yield_chart_or_alarm(monitors):
    monitor, line = monitors.next()
    run(line, "A").seconds(40, 0.1, noise=1e-3)
    assert run(line, "A", tuning=True).seconds(30, 0.6) == set()
    assert summary(monitor) == ("A", 800, 0, "set")
    assert run(line, "A", tuning=None).seconds(10, 0.6) == {"limit", "drift"}


def test_a_change_is_one_event_however_often_the_instrument_repeats_it(monitors):
    change = {"id": "1", "type": "product", "state": "changed", "time": "then", "time_ns": 7}
    monitor, _ = monitors.next()
    for _ in range(2):
        assert monitor.record_changes("line1", InstrumentStatus(changes=[change])) == ["1"]
    assert monitor.alarms.events == [change | {"instrument": "line1"}]
    monitor.send()
    monitor, _ = monitors.next()
    both = InstrumentStatus(changes=[change, change | {"id": "2"}])
    assert monitor.record_changes("line1", both) == ["1", "2"]
    assert [event["id"] for event in monitor.alarms.events] == ["2"]
    with pytest.raises(WireError):
        monitor.record_changes("line1", InstrumentStatus(changes=[{"id": "3"}]))
