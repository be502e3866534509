import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from gammaline.acquire.source import DeviceLostError
from gammaline.core.errors import InputError
from support import wait_for
from support.devices.bench import CARRIAGE, Bench, error, make_source, running
from support.devices.grbl import ORIGIN_MM, Grbl
from support.devices.serial_adc import SerialAdc

FAST = "sample_rate = 2000\nlatency = 0.05\n"
TONE = "tone = 333.3\nsamples = 30\n"
HAND = '[.carriage]\ntype = "hand"'


@pytest.fixture
def bench():
    return Bench((0.1,))


@pytest.fixture
def adc(bench, tmp_path):
    with SerialAdc(bench, tmp_path / "adc") as device:
        yield device


@pytest.fixture
def grbl(bench, tmp_path):
    with Grbl(bench, tmp_path / "grbl") as device:
        yield device


@pytest.fixture
def scanner(tmp_path, adc, grbl):
    def make(options="", carriage=None, geometry=CARRIAGE):
        section = adc.section + FAST + options + (carriage or grbl.section)
        return make_source(tmp_path, section, geometry)

    return make


def first(source, stop=None):
    with running(source, stop) as captures:
        return next(captures, None)


@pytest.mark.parametrize("reports", [{}, {10: 0, 13: 1}], ids=["machine-mm", "work-inches"])
def test_samples_taken_in_motion_are_discarded(scanner, adc, grbl, reports):
    grbl.settings |= reports
    grbl.resets_on_open = not reports
    source = scanner()
    with running(source) as captures:
        assert error(source, next(captures)) < 1e-3
        assert source.status["progress"] == "6/6"
    assert grbl.homings == 1


def test_backlash_shifts_no_stop(scanner, grbl):
    grbl.backlash_mm = 0.8
    source = scanner()
    assert error(source, first(source)) < 1e-3


def test_a_tone_keeps_its_phase_over_counted_losses(scanner, bench, adc):
    bench.tone_hz, adc.lose_every = 333.3, 7
    source = scanner(TONE)
    assert error(source, first(source)) < 1e-3
    assert source.status["missed"]


def test_a_sweep_starts_again_when_the_count_is_lost(scanner, bench, adc, grbl):
    bench.tone_hz = 333.3
    source = scanner(TONE)
    with ThreadPoolExecutor() as pool:
        sweep = pool.submit(first, source)
        wait_for(lambda: len(grbl.targets) > 2, "the second stop", interval=0.005)
        adc.restart = True
        assert error(source, sweep.result()) < 1e-3
    assert grbl.targets.count(ORIGIN_MM + 20) == 2


def test_a_scan_past_the_travel_is_refused_before_anything_moves(scanner, grbl):
    grbl.settings[130] = 200
    with pytest.raises(InputError, match=r"spans -230 to -130 mm .* travels -199 to -1 mm"):
        first(scanner())
    assert (grbl.homings, grbl.targets) == (0, [])


def test_the_run_up_stays_within_the_travel(scanner, grbl):
    first(scanner(carriage=grbl.section + 'travel = ["-230.2 mm", "0 mm"]'))
    assert min(grbl.targets) == -230.2


def test_a_scale_that_runs_against_the_axis(scanner, grbl):
    first(scanner(carriage=grbl.section.replace("-250 mm", "-50 mm") + "reverse = true"))
    assert grbl.targets == [-69, -70, -90, -110, -130, -150, -170]


def test_an_alarm_stops_the_carriage_until_the_controller_is_reset(scanner, grbl):
    grbl.obstacle_mm = ORIGIN_MM + 70
    source = scanner()
    for _ in range(2):
        with pytest.raises(DeviceLostError, match="ALARM:1, a limit switch was hit"):
            first(source)
    assert (grbl.homings, grbl.state) == (1, "Dead")
    grbl.obstacle_mm = None
    grbl.reset()
    wait_for(lambda: grbl.state == "Alarm", "the reset")
    assert error(source, first(source)) < 1e-3


def test_a_reset_in_mid_sweep_gives_no_sweep(scanner, grbl):
    with ThreadPoolExecutor() as pool:
        sweep = pool.submit(first, scanner())
        wait_for(lambda: len(grbl.targets) > 1, "the first stop", interval=0.005)
        grbl.reset()
        with pytest.raises(DeviceLostError, match="lost its position"):
            sweep.result()


def test_stop_brakes_a_long_move(scanner, grbl):
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        sweep = pool.submit(first, scanner(carriage=grbl.section.replace("500 mm", "0.1 mm")), stop)
        wait_for(lambda: grbl.state == "Run", "the move")
        stop.set()
        assert sweep.result() is None
    wait_for(lambda: grbl.state == "Hold:0", "the hold")


def stays_stopped_until_a_reset(source, grbl, complaint, boots):
    with pytest.raises(DeviceLostError, match=complaint):
        first(source)
    wait_for(lambda: grbl.boots == boots, "the firmware's own restart")
    for _ in range(3):
        with pytest.raises(DeviceLostError, match=complaint):
            first(source)
    assert (grbl.homings, grbl.targets) == (1, [])
    grbl.homing_ends = "well"
    grbl.reset()
    wait_for(lambda: grbl.boots > boots, "the reset")
    assert error(source, first(source)) < 1e-3


@pytest.mark.parametrize(
    ("firmware", "ends", "complaint", "boots"),
    [
        ("grbl", 9, "ALARM:9, homing found no switch", 2),
        ("grbl", 8, "ALARM:8", 2),
        ("grbl", 6, "ALARM:6", 2),
        ("grblhal", 18, "ALARM:18", 2),
        ("fluidnc", 9, "ALARM:9", 1),
        ("grbl", "in a restart", "restarted while homing", 2),
    ],
)
def test_a_failed_homing_waits_for_a_person(scanner, grbl, firmware, ends, complaint, boots):
    grbl.firmware, grbl.homing_ends = firmware, ends
    stays_stopped_until_a_reset(scanner(), grbl, complaint, boots)


def test_a_homing_that_does_not_end_is_stopped_and_not_repeated(scanner, grbl, monkeypatch):
    grbl.homing_ends, source = "never", scanner()
    with monkeypatch.context() as patch:
        patch.setattr("gammaline.acquire.devices.grbl._HOMING_S", 0.2)
        with pytest.raises(DeviceLostError, match="homing has not ended"):
            first(source)
    stays_stopped_until_a_reset(source, grbl, "homing has not ended", boots=2)


def test_a_controller_that_vanishes_in_every_homing_is_given_up(scanner, grbl):
    grbl.homing_ends, source = "never", scanner()
    for _ in range(2):
        with ThreadPoolExecutor() as pool:
            sweep = pool.submit(first, source)
            wait_for(lambda: grbl.state == "Home", "the homing")
            grbl.unplug()
            with pytest.raises(DeviceLostError, match="has gone"):
                sweep.result()
        grbl.state = "Idle"
        grbl.plug()
    with pytest.raises(DeviceLostError, match="lost in 2 homings in a row"):
        first(source)
    assert grbl.homings == 2


def test_stop_ends_a_homing(scanner, grbl):
    grbl.homing_ends, stop = "never", threading.Event()
    with ThreadPoolExecutor() as pool:
        sweep = pool.submit(first, scanner(), stop)
        wait_for(lambda: grbl.state == "Home", "the homing")
        stop.set()
        assert sweep.result() is None
    wait_for(lambda: grbl.state == "Alarm", "the carriage to stop")


@pytest.mark.parametrize("firmware", ["grblhal", "fluidnc"])
def test_the_alarm_at_boot_only_asks_for_homing(scanner, grbl, firmware):
    grbl.firmware, source = firmware, scanner()
    assert error(source, first(source)) < 1e-3


@pytest.mark.parametrize(("firmware", "homing"), [("fluidnc", 1), ("grblhal", 9), ("grbl", 1)])
def test_the_travel_leads_away_from_a_switch_at_the_origin(scanner, grbl, firmware, homing):
    grbl.firmware, grbl.home_mm = firmware, 0
    grbl.settings |= {22: homing, 23: 1}
    with pytest.raises(InputError, match=r"spans -230 to -130 mm .* travels 0 to 298 mm"):
        first(scanner())
    assert grbl.targets == []


def test_fluidnc_scans_in_positive_coordinates(scanner, grbl):
    grbl.firmware, grbl.home_mm, grbl.settings[23] = "fluidnc", 0, 1
    del grbl.settings[27]
    first(scanner(carriage=grbl.section.replace("-250 mm", "50 mm")))
    assert grbl.targets == [69, 70, 90, 110, 130, 150, 170]


def test_homing_that_is_switched_off_is_explained(scanner, grbl):
    grbl.settings[22] = 0
    with pytest.raises(InputError, match=r"set \$22=1 on the controller, or home = false"):
        first(scanner())


@pytest.fixture
def operator(monkeypatch, capfd):
    """Waits for a prompt, and returns the keyboard of a real pseudo-terminal."""
    keyboard, terminal = os.openpty()
    monkeypatch.setattr("gammaline.acquire.devices.manual_carriage._STDIN", terminal)
    shown = []

    def prompted(text):
        def has_come():
            shown.append(capfd.readouterr().err)
            return text in "".join(shown)

        wait_for(has_come, text, interval=0.01)
        return keyboard

    yield prompted
    os.close(keyboard)
    os.close(terminal)


def test_a_carriage_with_no_home_is_placed_by_hand(scanner, grbl, operator):
    grbl.settings[22], grbl.true_mm = 0, ORIGIN_MM + 20
    source = scanner(carriage=grbl.section.replace('origin = "-250 mm"', "home = false"))
    with ThreadPoolExecutor() as pool:
        sweep = pool.submit(first, source)
        os.write(operator("put the probe at 20 mm"), b"\n")
        assert error(source, sweep.result()) < 1e-3


def test_a_hand_moved_probe_is_prompted_for_and_a_bounced_key_skips_nothing(
    tmp_path, bench, adc, operator
):
    source = make_source(tmp_path, adc.section + FAST + HAND, CARRIAGE)
    with ThreadPoolExecutor() as pool:
        sweeps = pool.submit(list, source.captures(threading.Event()))
        for point in range(1, 7):
            keyboard = operator(f"[{point}/6] Move the probe to {20 * point} mm")
            bench.positions_m = (0.02 * point,)
            os.write(keyboard, b"\n\n")
        os.write(
            operator("[6/6] Move the probe to 120 mm, then press Enter (q ends the run)\n[1/6]"),
            b"q\n",
        )
        (sweep,) = sweeps.result()
    assert error(source, sweep) < 1e-3


def test_a_hand_moved_probe_needs_a_terminal(tmp_path, adc, monkeypatch):
    with open(os.devnull) as nothing:  # noqa: PTH123
        monkeypatch.setattr("gammaline.acquire.devices.manual_carriage._STDIN", nothing.fileno())
        with pytest.raises(InputError, match="needs a person at a terminal"):
            first(make_source(tmp_path, adc.section + HAND, CARRIAGE))
