"""The NanoVNA's two protocols, and our emulators of them as pynanovna sees them."""

import numpy as np
import pytest

from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from support import missing, wait_for
from support.devices.analysers import BinaryNanoVna, TextNanoVna
from support.devices.bench import LOAD, Bench, make_source, running
from support.devices.rf_switch import SerialSwitch


def measured(device, frequency="1.5e9", keys=""):
    """The first capture's frequencies and S11."""
    source = make_source(device.path.parent, device.section + keys, "", frequency)
    with running(source) as captures:
        capture = next(captures)
    return capture.frequency_hz.tolist(), capture.samples[:, 1, :, 0] @ [1, 1j]


@pytest.fixture
def text(tmp_path):
    with TextNanoVna(Bench((0.1,)), tmp_path / "vna") as device:
        yield device


@pytest.fixture
def binary(tmp_path):
    with BinaryNanoVna(Bench((0.1,)), tmp_path / "vna") as device:
        yield device


@pytest.mark.parametrize(("protocol", "model"), [("text", "NanoVNA-H"), ("binary", "NanoVNA-V2")])
def test_pynanovna_recognises_the_emulator_and_reads_its_load(request, protocol, model):
    try:
        from pynanovna.hardware import Hardware, Serial
    except ImportError:
        missing("pynanovna is not installed")
    device = request.getfixturevalue(protocol)
    device.bench.gamma = lambda hz: 0.5 * np.exp(-1j * hz / 1e8)
    with Serial.Interface("serial", "emulator") as port:
        port.port = str(device.path)
        port.open()
        # The client gives a device 50 ms to answer, which a busy machine may not keep.
        client = wait_for(lambda: Hardware.get_VNA(port), "pynanovna to know the device")
        assert client.name == model
        client.set_sweep(100_000_000, 900_000_000)
        frequencies_hz = client.read_frequencies()
        assert frequencies_hz == np.linspace(1e8, 9e8, 101).tolist()
        # It keeps the point that was under way when it cleared the FIFO, so it reads twice.
        client.read_values("data 0")
        for array, parameter in (("data 0", "S11"), ("data 1", "S21")):
            found = [complex(*map(float, line.split())) for line in client.read_values(array)]
            assert found == pytest.approx(
                [device.s(parameter, f) for f in frequencies_hz], abs=1e-3
            )


def test_a_frequency_that_comes_back_different_labels_the_sweep_unless_it_is_rounding(text):
    text.offset_hz = 40
    assert measured(text)[0] == [1.5e9]
    text.offset_hz = 5000
    assert measured(text)[0] == [1.5e9 + 5000]


def test_a_calibration_that_stays_on_is_in_the_way(text):
    text.corrects, text.obeys_cal_off = True, False
    with pytest.raises(DeviceLostError, match="own calibration in the way"):
        measured(text)


def test_an_electrical_delay_is_skipped_where_the_firmware_can_and_else_refused(text):
    text.delay_ps = 120
    with pytest.raises(InputError, match="electrical delay in the way"):
        measured(text)
    text.info = "NanoVNA-H 4\r\nCopyright @DiSlord"
    assert measured(text)[1] == pytest.approx([LOAD], abs=1e-3)


def test_a_firmware_whose_scan_prints_nothing_is_told_to_update(text):
    text._scan = lambda *_: []
    with pytest.raises(InputError, match=r"with nothing.*update"):
        measured(text)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [(["1500000000 0.1 0.1 "], "garbles"), (["1500000000 nan 0.1 "] * 2, "no number")],
)
def test_a_damaged_scan_is_a_fault(text, lines, cause):
    text._scan = lambda *_: lines
    with pytest.raises(DeviceLostError, match=cause):
        measured(text)


def test_other_devices_are_not_taken_for_a_nanovna(text, tmp_path):
    text.info = "tinySA v0.3"
    with pytest.raises(InputError, match="is a tinySA"):
        measured(text)
    with SerialSwitch(Bench(), tmp_path / "other") as other:
        other.section = f'type = "nanovna"\nport = "{other.path}"\ntimeout = 0.3\n'
        with pytest.raises(DeviceLostError, match="check that this port is a NanoVNA"):
            measured(other)


def test_half_a_command_of_an_earlier_program_does_no_harm(binary):
    binary.unparsed, binary.section = b"\x23\x00\x01", binary.section.replace("= 20", "= 6")
    assert measured(binary)[1] == pytest.approx([LOAD], abs=1e-3)


def test_records_that_the_fifo_lost_are_read_in_a_later_sweep(binary):
    binary.lose_every, binary.bench.gamma = 17, lambda hz: hz / 3e9
    frequencies_hz, values = measured(binary, "{ start = 1e9, stop = 2e9, points = 41 }")
    assert values == pytest.approx(np.array(frequencies_hz) / 3e9, abs=1e-3)


def test_the_binary_protocol_has_no_calibration_and_its_bootloader_is_named(binary):
    with pytest.raises(InputError, match="only uncalibrated values"):
        measured(binary, keys="device_calibration = true")
    binary.registers[0xF3] = 0xFF
    with pytest.raises(DeviceLostError, match="bootloader"):
        measured(binary)
