"""Products, tuning and their events, in one instrument whose sweeps the test lets through."""

import json
import queue
import secrets
import shutil
import time
from contextlib import ExitStack

import pytest

from gammaline.acquire import changes
from gammaline.acquire.instrument import RunningInstrument
from gammaline.acquire.simulator.source import Simulator
from gammaline.acquire.source import Capture
from gammaline.cli.plant_check import check
from gammaline.core.bus.blocks import Block
from gammaline.core.bus.wire import Message, decode
from gammaline.core.errors import InputError
from gammaline.core.logs import FaultCounter
from gammaline.core.model.setup import Setup
from gammaline.core.records import ResultBlock
from gammaline.process.stage import STAGE as PROCESS
from gammaline.solve.solver import prepare
from gammaline.solve.stage import STAGE as SOLVE
from support import ROOT, wait_for
from support.benches import PROBES, calibrated
from support.devices.analysers import analyser_of
from support.devices.bench import LOAD, Bench, instrument
from support.devices.generator import Generator
from support.devices.serial_adc import SerialAdc
from support.plants import simulated

PRODUCTS = """
[products.loose]
limits = { vswr_max = 1.5 }
[products.tight]
limits = { vswr_max = 1.2 }
part_sweeps = 2
[products.low]
frequency = "1.4 GHz"
limits = { vswr_max = 1.6 }
"""
LINE = simulated(instrument='product = "loose"', rate=1000, seed=1)


class Line:
    """An instrument, with this in place of its bus. Its source takes one sweep for each `sweep`."""

    def __init__(self, plant):
        self.plant, self.troubles, self.instrument = plant, FaultCounter(), None
        self.results, self.devices, self.refused_hz = [], [], None
        self._setups, self._replies = {}, {}
        self._begun, self._ends = queue.Queue(), queue.Queue()

    def hold_back(self, monkeypatch):
        monkeypatch.setattr(Simulator, "announce", Simulator.__base__.announce)
        monkeypatch.setattr(Simulator, "captures", lambda source, stop: self._sweeps(source, stop))

    def _sweeps(self, source, stop):
        if source.setup.frequencies_hz == (self.refused_hz,):
            raise InputError("out of its range")
        self.devices.append(("open", *source.setup.frequencies_hz))
        try:
            while True:
                self._begun.put(started_ns := time.monotonic_ns())
                if not self._ends.get():
                    return
                yield Capture(*source.take([0.0]), started_monotonic_ns=started_ns)
        finally:
            self.devices.append(("close", *source.setup.frequencies_hz))

    def start(self, *edit):
        """Or restart, after replacing some text of the plant file."""
        self.stop()
        if edit:
            self.plant.path.write_text(self.plant.path.read_text().replace(*edit))
        self.instrument = RunningInstrument(self.plant.load(), "line1", self, prepare, lambda: None)
        self.instrument.runner.start()
        self._until_sweeping()
        return self

    def stop(self):
        if self.instrument:
            self.instrument.runner.stop()
            self._ends.put(False)
            self._until(lambda: self.instrument.runner.finished)
            self.instrument.outbox.close()
        self._begun, self._ends, self.instrument = queue.Queue(), queue.Queue(), None

    def sweep(self, count=1):
        """End the sweep that is under way, and begin the next. Returns the newest results."""
        for _ in range(count):
            self._ends.put(True)
            self._until_sweeping()
        self.instrument.step(hurry=True)
        return self.results[-1]

    def until_of(self, product):
        """For a source that is not held back."""
        self._until(lambda: self.results and self.results[-1].setup.product == product)

    def _until_sweeping(self):
        self._until(lambda: not self._begun.empty() or self.instrument.runner.is_refused)
        if not self._begun.empty():
            self._begun.get()

    def _until(self, condition):
        wait_for(lambda: self.instrument.step(hurry=True) and condition(), "it", interval=0.002)

    def ask(self, action, **keys):
        header = {"id": secrets.token_hex(4), "action": action, "expires_ns": 2**62 - 1} | keys
        self.instrument.handle(Message("command", "line1", header))
        return self._replies[header["id"]]

    def trigger(self, serial="A", **keys):
        return self.ask("trigger_with", serial=serial, timeout_s=600.0, **keys)

    def part(self, serial="A", **keys):
        assert self.trigger(serial, **keys).keys() == {"id"}
        self.sweep()
        while not (part := self.sweep().part()):
            pass
        return part

    @property
    def status(self):
        return self.instrument.status()

    @property
    def events(self):
        return [(e["type"], e["product"], e["by"]) for e in self.status["changes"]]

    def subscribe(self, _topic):
        pass

    def publish(self, message):
        if message.kind == "setup":
            self._setups[message.header["id"]] = Setup.parse(message.header["text"])
        elif message.kind == "reply":
            self._replies[message.header["id"]] = message.header

    def send(self, frames):
        setup = self._setups[(raw := Block.read(decode(frames))).setup]
        solved = SOLVE.transform(PROCESS.transform(raw, setup), setup)
        self.results.append(ResultBlock.of(solved, setup))


@pytest.fixture
def line(plants, monkeypatch):
    made = Line(plants(PRODUCTS, LINE))
    made.hold_back(monkeypatch)
    yield made.start()
    made.stop()


def judged(block):
    result = block.newest()
    return block.setup.product, result["frequency_hz"], result["verdict"]


def calibration():
    return json.dumps(calibrated(PROBES).calibration)


def test_a_sweep_keeps_the_product_that_it_began_under(line):
    assert line.ask("product", product="tight")["product"] == "tight"
    assert judged(line.sweep()) == ("loose", 1.5e9, "pass")
    assert judged(line.sweep()) == ("tight", 1.5e9, "fail")
    assert line.devices == [("open", 1.5e9)]
    line.ask("product", product="low")
    assert judged(line.sweep()) == ("tight", 1.5e9, "fail")
    assert judged(line.sweep()) == ("low", 1.4e9, "pass")
    assert line.devices == [("open", 1.5e9), ("close", 1.5e9), ("open", 1.4e9)]
    assert line.results[-1].newest()["magnitude"] == pytest.approx(0.167, abs=0.002)
    assert [block.first for block in line.results] == [0, 1, 2, 3]


def test_a_change_back_before_the_source_has_closed_opens_it_once_more(line):
    line.ask("product", product="low")
    line.ask("product", product="tight")
    assert judged(line.sweep()) == ("loose", 1.5e9, "pass")
    assert judged(line.sweep()) == ("tight", 1.5e9, "fail")
    assert line.devices == [("open", 1.5e9), ("close", 1.5e9), ("open", 1.5e9)]


def test_no_changeover_comes_within_a_part_or_a_calibration(line):
    line.trigger()
    assert line.ask("product", product="tight")["busy"]
    assert line.trigger("B", product="tight")["busy"]
    assert line.sweep(2).part()["product"] == "loose"
    line.ask("standard", name="short")
    assert line.ask("product", product="tight")["error"] == "is being calibrated"
    assert (line.status["product"], line.events) == ("loose", [])


def test_a_trigger_changes_over_first_and_attempts_outlive_that_and_a_restart(line):
    keys = ("product", "lot", "operator", "attempt", "sweeps", "verdict")
    parts = [line.part(), line.part(product="tight", lot="L7", operator="Kim")]
    parts += [line.start().part(), line.part("B", product="low")]
    assert [tuple(part[key] for key in keys) for part in parts] == [
        ("loose", None, None, 1, 1, "pass"),
        ("tight", "L7", "Kim", 2, 2, "fail"),
        ("tight", None, None, 3, 2, "fail"),
        ("low", None, None, 1, 1, "pass"),
    ]
    assert line.events == [("product", "tight", "Kim"), ("product", "low", "trigger")]


def test_a_refusal_leaves_all_as_it_was(line):
    assert "did you mean 'tight'" in line.trigger(product="tigth")["error"]
    assert "serial number" in line.trigger("", product="tight")["error"]
    assert "always runs one" in line.ask("product", product=None)["error"]
    shutil.rmtree(folder := line.plant.folder / "data/changes")
    folder.touch()
    assert "cannot be stored" in line.ask("product", product="low")["error"]
    assert judged(line.sweep(2)) == ("loose", 1.5e9, "pass")
    assert (line.events, len(line.devices)) == ([], 1)


def test_a_device_that_refuses_a_product_is_a_fault_until_the_next_changeover(line):
    line.refused_hz = 1.4e9
    line.ask("product", product="low")
    line.sweep()
    assert (line.status["fault"], line.status["finished"]) == ("out of its range", False)
    assert line.start().instrument.runner.refusal is None
    line.ask("product", product="tight")
    line._until(lambda: not line.instrument.runner.is_refused)
    line._until_sweeping()
    assert judged(line.sweep()) == ("tight", 1.5e9, "fail")


@pytest.mark.parametrize("mishap", ["renamed", "damaged"])
def test_a_choice_that_cannot_be_followed_never_becomes_another(line, mishap):
    line.ask("product", product="tight")
    line.stop()
    if mishap == "damaged":
        (line.plant.folder / "data/changes/line1.json").write_text("{")
    line.start("products.tight", "products.narrow")
    assert judged(line.sweep())[2] == "invalid"
    assert "choose another" in line.status["fault"] and "choose another" in line.trigger()["error"]
    assert "until gammaline product" in check(line.plant.path).warnings()[0]
    assert line.part(product="loose")["verdict"] == "pass" and not line.status["fault"]


def test_each_product_keeps_its_guided_calibration(line):
    line.ask("calibrate", calibration=calibration(), by="Kim")
    assert line.sweep().newest()["calibration"] == "exact"
    line.ask("product", product="tight", by="Ada")
    assert line.sweep(2).newest()["calibration"] == "none"
    assert "has changed over" in line.ask("calibrate", calibration="{}", product="loose")["error"]
    line.start().ask("product", product="loose", by="Ada")
    assert line.sweep(2).newest()["calibration"] == "exact"
    assert line.events[0] == ("calibration", "loose", "Kim") and len(line.events) == 3
    (line.plant.folder / "data/calibrations/line1/loose.json").unlink()
    assert judged(line.start().sweep())[2] == "invalid"
    assert "has lost its calibration" in line.status["fault"]
    assert line.events[-1] == ("calibration", "loose", "file")


def test_a_renamed_product_does_not_quietly_run_without_its_calibration(line):
    line.ask("calibrate", calibration=calibration())
    line.plant.path.write_text(line.plant.path.read_text().replace("loose", "wide"))
    with pytest.raises(InputError, match=r"line1/loose\.json fits it .* to \S+line1/wide\.json"):
        check(line.plant.path)


def test_a_product_that_the_instrument_s_calibration_does_not_fit_can_get_its_own(line):
    (folder := line.plant.folder / "data/calibrations").mkdir()
    (folder / "line1.json").write_text(calibration())
    assert line.start().sweep().newest()["calibration"] == "exact"
    assert "no calibration for low" in check(line.plant.path).warnings()[0]
    assert "no calibration for low" in line.ask("product", product="low")["fault"]
    assert judged(line.sweep(2)) == ("low", 1.4e9, "invalid")
    assert Setup.parse(line.ask("standard", name="short")["setup"]).calibration is None
    assert line.status["fault"] is None
    own = calibrated(PROBES.replace(frequencies_hz=(1.4e9,))).calibration
    line.ask("calibrate", calibration=json.dumps(own))
    line.ask("standard")
    assert line.sweep(2).newest()["calibration"] == "exact" and line.status["fault"] is None


def test_an_edit_is_an_event_until_the_monitor_has_recorded_it(line):
    line.start("vswr_max = 1.2", "vswr_max = 1.25").start()
    (event,) = line.status["changes"]
    assert line.events == [("limits", "tight", "plant file")]
    assert (event["before"], event["after"]) == ({"vswr_max": 1.2}, {"vswr_max": 1.25})
    line.ask("recorded", changes=[event["id"]])
    assert line.start().events == []


def test_an_edited_file_can_be_applied_while_the_source_goes_on(line):
    line.plant.path.write_text(line.plant.path.read_text().replace("= 1.5 }", "= 1.1 }"))
    assert line.instrument.controls.apply(line.plant.load(), "loose", "Kim")
    assert [judged(line.sweep())[2] for _ in range(2)] == ["pass", "fail"]
    assert (line.events, len(line.devices)) == ([("limits", "loose", "Kim")], 1)


def test_events_past_the_bound_are_counted(line, monkeypatch):
    monkeypatch.setattr(changes, "MAX_PENDING", 2)
    for product in ("tight", "loose") * 3:
        line.ask("product", product=product)
    assert [event.get("missed") for event in line.status["changes"]] == [4, None]


def test_a_file_of_version_1_is_read(line):
    line.stop()
    stored = ROOT / "tests/fixtures/products/changes-v1.json"
    shutil.copy(stored, line.plant.folder / "data/changes/line1.json")
    assert line.start().status["product"] == "tight"
    assert line.events == [("product", "tight", "Kim"), ("limits", "tight", "plant file")]


def test_tuning_marks_sweeps_but_no_part_and_cannot_be_forgotten(line):
    assert line.ask("tune", duration_s=600.0, by="Kim")["tuning_left_s"] > 0
    assert line.sweep().newest()["flags"] == ["tuning"] and line.status["tuning_by"] == "Kim"
    assert line.part()["flags"] == [] and not line.results[-1].setup.tuning
    line.ask("tune", duration_s=0.001)
    wait_for(lambda: not line.status["tuning"], "the time-out")
    assert [line.sweep().newest()["flags"] for _ in range(2)] == [["tuning"], []]
    line.ask("tune", duration_s=600.0, by="Ada")
    assert not line.start().status["tuning"]
    assert [(e["state"], e["by"]) for e in line.status["changes"]] == [
        *(("started", "Kim"), ("ended", "time-out"), ("started", "Ada"), ("ended", "restart"))
    ]
    assert "up to 8 h" in line.ask("tune", duration_s=float("inf"))["error"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('t = "loose"', 't = "lose"', r":\d+: instruments.line1.product: .*did you mean 'loose'"),
        ('t = "loose"', 't = "loose"\nproducts = ["low"]', "no product 'loose' here"),
        ("part_sweeps", "sweeps", r":6: products.tight.sweeps: unknown key"),
        ("limits = {", "number = 1\nlimits = {", r"products.tight.number: loose has the same"),
        ("part_sweeps = 2", 'calibration = "no.json"', r":6: products.tight.calibration: on line1"),
        ("vswr_max = 1.2", 'reflected_w_max = "1 W"', r":5: products.tight.limits.*power_scale"),
        ('t = "loose"', 't = "loose"\nwavelength = "200 mm"', r":8: products.low.freq.*wavelength"),
        ("1.4 GHz", "5.99585 GHz", r":7: products.low: on line1: "),
    ],
)
def test_check_finds_a_mistake_in_any_product(plants, old, new, message):
    with pytest.raises(InputError, match=message):
        check(plants(PRODUCTS.replace(old, new), LINE.replace(old, new)).path)


def test_check_refuses_a_source_that_cannot_follow(plants):
    line = '[instruments.line1]\nfrequency = "1.5 GHz"\nsource = { type = "table", path = "t.csv" }'
    plant = plants(PRODUCTS, line)
    rows = "".join(f"{mm},1,{mm / 100}\n" for mm in range(40, 120, 10))
    (plant.folder / "t.csv").write_text(f"position_mm,I,Q\n{rows}")
    with pytest.raises(InputError, match=r"products.low.frequency: on line1: .* replays a file"):
        check(plant.path)
    plant.path.write_text(f'{PRODUCTS}{line}\nproducts = ["loose", "tight"]')
    assert len(check(plant.path).configurations["line1"]) == 3


def test_check_refuses_a_digitiser_whose_drive_nothing_retunes(plants):
    line = instrument('type = "serial"\nport = "adc"\nsample_rate = 2000')
    with pytest.raises(InputError, match=r"products.low.frequency: .* has no generator"):
        check(plants(PRODUCTS, line).path)
    stated = line.replace("frequency =", "retuned_outside = true\nfrequency =")
    assert len(check(plants(PRODUCTS, stated).path).configurations["line1"]) == 4


@pytest.mark.parametrize("kind", ["generator", "text", "rohde-schwarz"])
def test_a_device_follows_to_the_next_product_s_frequency(plants, tmp_path, kind):
    with ExitStack() as stack:
        if kind == "generator":
            generator = stack.enter_context(Generator(Bench()))
            adc = stack.enter_context(SerialAdc(generator.bench, tmp_path / "adc"))
            section = instrument(f"{adc.section}sample_rate = 2000\n{generator.section}")
            expected = {"loose": LOAD, "low": LOAD}
        else:
            bench = Bench((0.1,), gamma=lambda frequency_hz: frequency_hz / 1e10 + 0j)
            analyser = stack.enter_context(analyser_of(kind, bench, tmp_path / "vna"))
            section, expected = instrument(analyser.section, ""), {"loose": 0.15, "low": 0.14}
        line = Line(plants(PRODUCTS, section))
        line.instrument = RunningInstrument(line.plant.load(), "line1", line, prepare, lambda: None)
        line.instrument.runner.start()
        stack.callback(line.stop)
        for product in ("loose", "low", "loose"):
            assert line.ask("product", product=product)["product"] == product
            line.until_of(product)
    for block in line.results:
        gamma = expected[block.setup.product or "loose"]
        assert block.results.gamma == pytest.approx(gamma, abs=3e-3)
