"""What every network analyser does: S11, and S21 of a probe."""

import re
import sys
import time

import numpy as np
import pytest
from structlog.testing import capture_logs

from gammaline.acquire.devices.manual_carriage import Operator
from gammaline.acquire.devices.nanovna import NanoVnaOptions
from gammaline.acquire.devices.switch import SWITCH_TYPES
from gammaline.acquire.devices.vna import VnaOptions
from gammaline.acquire.devices.vna_dialect import Dialect
from gammaline.acquire.source import DeviceLostError
from gammaline.cli.plant_check import checked_plant
from gammaline.core.errors import InputError
from gammaline.core.model.flags import Flag
from gammaline.process.distributions import distributions
from support import ROOT, wait_for
from support.devices.analysers import KINDS, LIGHT_M_S, analyser_of
from support.devices.bench import CARRIAGE, LOAD, PROBES, Bench, make_source, running
from support.devices.grbl import Grbl
from support.devices.rf_switch import ScpiSwitch, SerialSwitch

S21 = 'parameter = "s21"\n'
UNEVEN = [2.9e9, 1e9, 1.1e9, 1.2e9, 1.25e9, 433.92e6, 1.7e9]
EACH_PROTOCOL = pytest.mark.parametrize("device", KINDS[:3], indirect=True)
OWN_CALIBRATION = pytest.mark.parametrize("device", ["text", "rohde-schwarz"], indirect=True)


@pytest.fixture(params=KINDS)
def device(request, tmp_path):
    with analyser_of(request.param, Bench((0.1,)), tmp_path / "vna") as device:
        yield device


def cable(frequency_hz):
    """A load that differs at each frequency."""
    return 0.5 * np.exp(-2j * np.pi * frequency_hz * 3.3e-9)


def readings(capture):
    return capture.samples.mean(axis=3) @ [1, 1j]


def s11(capture):
    incident, reflected = readings(capture).T
    return reflected / incident


def processed(source, capture):
    raw = {"samples": capture.samples, "frequency_hz": capture.frequency_hz, **capture.extra}
    return distributions(source.setup, raw | {"time_ns": np.zeros(len(capture.samples), int)})


@pytest.mark.parametrize("wanted_hz", [[1.5e9], UNEVEN, np.linspace(1e9, 2e9, 304).tolist()])
def test_s11_is_the_load_at_each_frequency_and_the_screen_comes_back(device, tmp_path, wanted_hz):
    device.bench.gamma = cable
    source = make_source(tmp_path, device.section, "", str(wanted_hz))
    with running(source) as captures:
        capture = next(captures)
        assert device.paused
    assert source.setup.coupler and source.setup.sense == "phasor"
    assert capture.frequency_hz.tolist() == list(source.setup.frequencies_hz)
    assert s11(capture) == pytest.approx(cable(capture.frequency_hz), abs=1e-3)
    wait_for(lambda: not device.paused, "the screen")


def test_no_value_is_older_than_its_capture(device, tmp_path):
    with running(make_source(tmp_path, device.section, "", "[1e9, 2e9]")) as captures:
        for load in (0.1, 0.5j, -0.9, 0.3):
            device.bench.gamma, changed_ns = load, time.monotonic_ns()
            capture = next(captures)
            assert capture.started_monotonic_ns >= changed_ns
            assert s11(capture) == pytest.approx([load, load], abs=1e-3)


@EACH_PROTOCOL
@pytest.mark.parametrize("kind", ["carriage", "serial", "scpi"])
def test_s21_reads_every_frequency_in_one_pass_of_the_probe(device, tmp_path, kind):
    bench, path, band = device.bench, tmp_path / "mover", "[1.5e9, 1.2e9, 1.3e9]"
    bench.gamma = cable
    make = {"carriage": Grbl, "serial": SerialSwitch, "scpi": lambda bench, _: ScpiSwitch(bench)}
    with make[kind](bench, path) as mover:
        geometry = CARRIAGE if kind == "carriage" else PROBES
        source = make_source(tmp_path, device.section + S21 + mover.section, geometry, band)
        with running(source) as captures:
            capture = next(captures)
    assert capture.frequency_hz.tolist() == list(source.setup.frequencies_hz)
    for frequency_hz, probes in zip(capture.frequency_hz, readings(capture), strict=True):
        turn = np.exp(2j * np.pi * frequency_hz / LIGHT_M_S * np.array(source.setup.positions_m))
        a, b = np.linalg.lstsq(np.stack([turn, 1 / turn], axis=1), probes)[0]
        assert b / a == pytest.approx(cable(frequency_hz), abs=3e-3)
    if kind == "carriage":
        assert len(mover.targets) <= 1 + len(source.setup.positions_m)


@EACH_PROTOCOL
def test_an_unplugged_analyser_says_what_to_check_and_resumes(device, tmp_path):
    source = make_source(tmp_path, device.section.replace("= 20", "= 3"), "")
    with running(source) as captures:
        next(captures)
        device.unplug()
        with pytest.raises(DeviceLostError, match="cable"):
            next(captures)
    with running(source) as captures, pytest.raises(DeviceLostError, match=r"plug|its power"):
        next(captures)
    device.plug()
    with running(source) as captures:
        assert s11(next(captures)) == pytest.approx([LOAD], abs=1e-3)


@pytest.mark.parametrize("device", ["text"], indirect=True)
@pytest.mark.parametrize("samples", [5, 16])
def test_repeats_give_the_noise_and_the_constant_incident_wave_no_flag(device, tmp_path, samples):
    band = "{ start = 1e9, stop = 2e9, points = 101 }"
    source = make_source(tmp_path, f"{device.section}samples = {samples}", "", band)
    with running(source) as captures:
        found = processed(source, next(captures))
    assert not found.flags.any()
    noise = np.median(found.noise[:, 1])
    assert noise == pytest.approx(device.noise / np.sqrt(samples), rel=0.15)


@pytest.mark.parametrize("device", ["text"], indirect=True)
@pytest.mark.parametrize("allowed", [False, True])
def test_an_analyser_that_repeats_its_trace_is_frozen(device, tmp_path, allowed):
    device.noise, device.bench.gamma = 0, cable
    band, keys = "{ start = 1e9, stop = 2e9, points = 51 }", "allow_repeats = true" * allowed
    source = make_source(tmp_path, f"{device.section}count = 150", keys, band)
    with running(source) as captures:
        first, _, last = (processed(source, capture).flags for capture in captures)
    assert not first.any() and last.tolist() == [0 if allowed else Flag.FROZEN] * 48


@OWN_CALIBRATION
def test_a_frequency_out_of_range_is_refused(device, tmp_path):
    source = make_source(tmp_path, device.section, "", "[1e9, 3.5e9]")
    with running(source) as captures, pytest.raises(InputError, match="3,000,000,000 Hz in place"):
        next(captures)


@OWN_CALIBRATION
def test_its_own_calibration_is_bypassed_with_a_warning_and_put_back(device, tmp_path, warnings):
    device.flawed = device.corrects = True
    with running(make_source(tmp_path, device.section, "")) as captures:
        assert s11(next(captures)) == pytest.approx([device.s("S11", 1.5e9)], abs=1e-3)
    assert "has its own calibration on" in warnings[0]["event"]
    wait_for(lambda: device.corrects, "the calibration")


@OWN_CALIBRATION
@pytest.mark.parametrize("wanted", [False, True])
def test_a_change_of_its_own_calibration_is_a_fault(device, tmp_path, wanted):
    device.flawed = device.corrects = wanted
    source = make_source(tmp_path, device.section + "device_calibration = true" * wanted, "")
    with running(source) as captures:
        assert s11(next(captures)) == pytest.approx([LOAD], abs=1e-3)
        device.corrects = not wanted
        with pytest.raises((InputError, DeviceLostError), match="has its own calibration"):
            next(captures)


@pytest.fixture
def warnings():
    with capture_logs() as entries:
        yield entries


HAND = '[.carriage]\ntype = "hand"\n'
SWITCH = '[.switch]\ntype = "serial"\nport = "none"\nselect = "{channel}"\n'


@pytest.mark.parametrize(
    ("keys", "geometry", "cause"),
    [
        ("", PROBES, 'must be "s21"'),
        (SWITCH, "", 'must be "s21"'),
        (S21, "", "needs the instrument's probes or carriage"),
        (S21, PROBES, "switch: is required"),
        (S21, CARRIAGE, "carriage: is required"),
        (S21 + HAND, PROBES, "nothing moves"),
        (S21 + SWITCH, CARRIAGE, "is for fixed probes"),
        ('parameter = "s12"', "", "'s11' or 's21'"),
        ("", "pulsed = true", "steady drive"),
        ("", 'sense = "paper"', "gives phasors"),
        (f"{S21}samples = 1000\n{HAND}", CARRIAGE.replace("6", "601"), "at most 600,000"),
    ],
)
def test_keys_that_clash_are_refused(tmp_path, keys, geometry, cause):
    with pytest.raises(InputError, match=cause):
        make_source(tmp_path, f'type = "nanovna"\nport = "none"\n{keys}', geometry)


@pytest.mark.parametrize("device", ["binary"], indirect=True)
def test_a_person_is_asked_once_a_position_for_all_frequencies(device, tmp_path, monkeypatch):
    asked_mm = []

    def obey(_operator, request, _stop):
        asked_mm.append(int(re.search(r"(\d+) mm", request)[1]))
        device.bench.positions_m = (asked_mm[-1] / 1000,)

    monkeypatch.setattr(Operator, "confirm", obey)
    source = make_source(tmp_path, device.section + S21 + HAND, CARRIAGE, "[1e9, 2e9]")
    with running(source) as captures:
        found = readings(next(captures))
    assert asked_mm == [20, 40, 60, 80, 100, 120]
    for point, position_mm in enumerate(asked_mm):
        device.bench.positions_m = (position_mm / 1000,)
        assert found[:, point] == pytest.approx([device.s("S21", f) for f in (1e9, 2e9)], abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "keys", "library"),
    [("nanovna", 'port = "none"', "serial"), ("vna", 'address = "none"', "pyvisa")],
)
def test_a_missing_library_names_the_extra(tmp_path, monkeypatch, kind, keys, library):
    monkeypatch.setitem(sys.modules, library, None)
    source = make_source(tmp_path, f'type = "{kind}"\n{keys}', "")
    with running(source) as captures, pytest.raises(InputError, match=rf"\[{kind}\]"):
        next(captures)


@pytest.mark.parametrize(
    ("page", "groups"),
    [
        ("nanovna", [NanoVnaOptions]),
        ("vna", [VnaOptions, Dialect]),
        ("switch", SWITCH_TYPES.values()),
    ],
)
def test_a_page_names_every_key_and_its_plants_are_valid(page, groups, tmp_path):
    text = (ROOT / f"docs/sources/{page}.md").read_text()
    assert not [key for group in groups for key in group.model_fields if f"`{key}`" not in text]
    examples = re.findall(r"```toml\n(version = 2.*?)```", text, re.S)
    assert examples
    for example in examples:
        (tmp_path / "plant.toml").write_text(example)
        assert checked_plant(tmp_path / "plant.toml").instruments
