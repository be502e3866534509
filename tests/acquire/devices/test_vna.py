"""The SCPI analyser's dialects, and our emulator of them as scikit-rf's drivers see it."""

from contextlib import closing
from importlib import import_module

import numpy as np
import pytest
import skrf
from usb.backend import libusb1

from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from support import missing
from support.devices.analysers import ScpiVna
from support.devices.bench import LOAD, Bench, make_source, running

OWN = """[.dialect]
prepare = ["CALC1:PAR1:DEF {parameter}"]
trigger = ["GO"]
values = "CALC1:SEL:DATA:SDAT?"
frequencies = "SENS1:FREQ:DATA?"
"""


@pytest.fixture
def device():
    with ScpiVna(Bench(), "copper-mountain") as device:
        yield device


@pytest.fixture
def measured(device, tmp_path):
    def first(keys="", frequency="1.5e9"):
        with running(make_source(tmp_path, device.section + keys, "", frequency)) as captures:
            return next(captures).samples[:, 1, :, 0] @ [1, 1j]

    return first


@pytest.mark.parametrize(
    ("family", "module", "driver"),
    [
        ("keysight-pna", "keysight", "PNA"),
        ("copper-mountain", "cmt.cobalt", "Cobalt"),
        ("rohde-schwarz", "rohde_schwarz", "ZNA"),
    ],
)
def test_scikit_rfs_driver_sweeps_the_emulator_and_reads_its_load(family, module, driver):
    with ScpiVna(Bench(gamma=lambda hz: 0.5j * hz / 2e9), family) as device:
        device.parameter = "S11"
        client = getattr(import_module(f"skrf.vi.vna.{module}"), driver)(device.address)
        with closing(client._resource):
            client._resource.timeout = 20_000
            # On a raw socket, a device clear only discards replies, and takes a while.
            client._resource.clear = lambda: None
            client.clear_errors()
            client.ch1.frequency = skrf.Frequency(1, 2, 11, "GHz")
            client.ch1.sweep()
            assert client.ch1.frequency.f == pytest.approx(np.linspace(1e9, 2e9, 11))
            found = client.ch1.active_trace_sdata
            client.check_errors()
    assert found == pytest.approx(np.linspace(0.25j, 0.5j, 11), abs=1e-3)


def test_an_unknown_analyser_needs_a_dialect_or_its_own_commands(device, measured, tmp_path):
    device.family["identity"] = "Acme,VNA1,1,1"
    with pytest.raises(InputError, match="'Acme,VNA1,1,1', whose dialect is unknown"):
        measured()
    assert measured('dialect = "copper-mountain"') == pytest.approx([LOAD], abs=1e-3)
    device.family["sweep"], device.bench.gamma = "GO", 0.3
    assert measured(OWN) == pytest.approx([0.3], abs=1e-3)
    (tmp_path / "acme.toml").write_text('like = "keysight-ena"\ntrigger = ["GO"]')
    device.bench.gamma = 0.4
    assert measured('dialect = "acme.toml"') == pytest.approx([0.4], abs=1e-3)


def test_a_refused_command_is_named(measured):
    with pytest.raises(InputError, match=r"refuses 'FORM ASC,0'.*Undefined header"):
        measured('dialect = "rohde-schwarz"')
    with pytest.raises(InputError, match=r"refuses 'SOUR1:POW 20.0'.*out of range"):
        measured('power = "20 dBm"')


def test_power_and_bandwidth_are_set(device, measured):
    measured('power = "-7 dBm"\nbandwidth = "3 kHz"')
    assert (float(device.settings["SOUR1:POW"]), float(device.settings["SENS1:BWID"])) == (-7, 3e3)


def test_the_old_trace_after_an_ignored_trigger_is_not_used(device, measured):
    measured()
    device.ignores_triggers = True
    with pytest.raises(DeviceLostError, match="Trigger ignored"):
        measured()


def test_a_trace_that_was_changed_at_the_front_panel_is_set_again(device, tmp_path):
    with running(make_source(tmp_path, device.section, "")) as captures:
        next(captures)
        device.parameter = "S21"
        assert next(captures).samples[0, 1, :, 0] @ [1, 1j] == pytest.approx(LOAD, abs=1e-3)


def test_an_analyser_that_takes_fewer_points_says_so_and_then_sweeps_in_parts(device, measured):
    device.most_points, band = 21, "{ start = 1e9, stop = 2e9, points = 51 }"
    with pytest.raises(InputError, match="the dialect's most_points"):
        measured(frequency=band)
    keys = 'dialect = { like = "copper-mountain", most_points = 21 }'
    assert measured(keys, band) == pytest.approx([LOAD] * 51, abs=1e-3)


def test_scpis_not_a_number_is_a_fault(device, measured):
    device.bench.gamma = 9.91e37
    with pytest.raises(DeviceLostError, match="no number"):
        measured()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('dialect = "absent.toml"', "absent.toml: No such file"),
        ('dialect = "rohde"', "did you mean 'rohde-schwarz'"),
        ('dialect = { values = "X?" }', "dialect.prepare: is required"),
        (OWN + 'sweep = ["STAR {start}"]', "dialect.sweep: should hold {stop}"),
        (OWN + 'done = "A\\nB"', "dialect.done: should be one line of ASCII"),
        (OWN + 'triger = ["A"]', "did you mean 'trigger'"),
    ],
)
def test_a_wrong_dialect_is_refused_with_no_device(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        make_source(tmp_path, f'type = "vna"\naddress = "none"\n{keys}', "")


def test_an_absent_usb_analyser_says_what_to_check(tmp_path, monkeypatch):
    if not libusb1.get_backend():
        missing("libusb is not installed")
    # PyUSB sees an empty bus, whatever is plugged into this machine.
    monkeypatch.setattr(type(libusb1.get_backend()), "enumerate_devices", lambda _: [])
    source = make_source(tmp_path, 'type = "vna"\naddress = "USB::0x0957::0x0118::MY1::INSTR"', "")
    with running(source) as captures, pytest.raises(DeviceLostError, match="open the USB device"):
        next(captures)
