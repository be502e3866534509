"""The RF switch, against an emulated one of each type."""

import tomllib
from contextlib import closing
from threading import Event

import pytest

from gammaline.acquire.devices.switch import SWITCH_TYPES, Switch
from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from gammaline.core.settings import validate
from support.devices.bench import PROBES_M, Bench
from support.devices.rf_switch import ScpiSwitch, SerialSwitch


@pytest.fixture(params=["serial", "scpi"])
def device(request, tmp_path):
    serial = request.param == "serial"
    with SerialSwitch(Bench(), tmp_path / "switch") if serial else ScpiSwitch(Bench()) as device:
        yield device


def switch_of(device, **changes):
    keys = tomllib.loads(device.section.removeprefix("[.switch]")) | changes
    return closing(Switch(validate(SWITCH_TYPES[keys.pop("type")], keys), PROBES_M))


def test_each_probe_is_connected_when_a_move_returns_also_after_an_unplug(device):
    with switch_of(device, timeout=2) as switch:
        for _ in range(2):
            switch.connect(Event())
            for point in (3, 0, 2, 1):
                switch.move(point)
                assert device.bench.positions_m == (PROBES_M[point],)
            device.unplug()
            with pytest.raises(DeviceLostError, match="cable"):
                switch.move(0)
            switch.close()
            device.plug()


def test_a_stuck_switch_is_a_fault(device):
    device.stuck = True
    with switch_of(device) as switch:
        switch.connect(Event())
        switch.move(0)
        with pytest.raises(DeviceLostError, match=r"can select channel (10)?2"):
            switch.move(1)


def test_a_channel_that_the_switch_lacks_is_named(device):
    with switch_of(device, channels=[9, 8, 7, 6], timeout=2) as switch:
        switch.connect(Event())
        with pytest.raises((DeviceLostError, InputError), match=r"'P9'|@9.*out of range"):
            switch.move(0)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"select": "P1"}, "select: should hold {channel}"),
        ({"select": "µ{channel}"}, "select: should hold ASCII"),
        ({"expect": None}, "expect: is required with query"),
        ({"channels": [1, 2, 3]}, "should name 4 different ones"),
        ({"channels": [1, 2, 3, "3"]}, "should name 4 different ones"),
    ],
)
def test_unusable_keys_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        switch_of(ScpiSwitch(Bench()), **changes)
