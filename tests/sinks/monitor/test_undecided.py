"""An instrument that decides nothing comes to notice, and RF that is off counts for nothing."""

import numpy as np
import pytest

from gammaline.core.model.flags import Flag, Verdict
from gammaline.core.model.limits import Limits
from gammaline.sinks.monitor.undecided import BETWEEN_PARTS_S, RF_OFF_S, STANDARD_S, UNDECIDED_S
from support.results import Line

LIMITS = Limits(vswr_max=1.5)
BAND = (1e9, 2e9, 3e9, 4e9)
MASK = {"start": 5e9, "stop": 6e9, "vswr_max": 1.2}


def message(line, kind="undecided"):
    return line.alarms.open["line1", kind].message


@pytest.mark.parametrize(
    ("setup", "gamma", "says"),
    [
        ({"limits": LIMITS}, 0.2, "results are marginal: their uncertainty reaches a limit"),
        ({"limits": LIMITS, "frequencies_hz": BAND}, [0.1, 0.1, 0.2, 0.1], "marginal at 3 GHz"),
        ({"limits": Limits(vswr_max=1.5, mask=[MASK])}, 0.1, "5 GHz to 6 GHz never applies"),
        ({"limits": Limits(mask=[MASK]), "track_frequency": True}, 0.1, "no limit applies"),
    ],
)
def test_results_that_neither_pass_nor_fail_raise_an_alarm_that_says_why(setup, gamma, says):
    line = Line(**setup)
    assert line.seconds(UNDECIDED_S - 1, gamma) == set()
    assert line.seconds(1, gamma) == {"undecided"} and says in message(line)
    line.setup = line.setup.replace(limits=Limits(vswr_max=2))
    assert line.seconds(4, gamma) == {"undecided"} and line.seconds(1, gamma) == set()


def test_the_allowance_is_named_when_it_is_the_reason():
    line = Line(limits=LIMITS)
    for _ in range(UNDECIDED_S):
        block = line.block(np.full(20, 0.1), flags=Flag.WITHIN_ALLOWANCE)
        block.results.verdict[:] = Verdict.MARGINAL
        line.instrument.take(block)
        line.status()
    assert "less than the allowance" in message(line)


def test_some_marginal_results_or_no_limits_raise_nothing():
    assert Line(limits=LIMITS).seconds(25, [0.1, 0.2]) == Line().seconds(25, 0.2) == set()


def test_invalid_results_are_told_once_unless_the_limit_alarm_says_something_else():
    assert Line().seconds(20, 0.1, flags=Flag.CLIPPED) == {"limit"}
    line = Line(limits=LIMITS)
    line.seconds(1, 0.3)
    assert line.seconds(20, 0.1, flags=Flag.CLIPPED) == {"limit", "undecided"}
    assert message(line) == "results are invalid: clipped"


def test_parts_that_are_marginal_and_invalid_by_turns():
    line = Line(limits=LIMITS, mode="parts")
    line.parts(1, 0.2), line.parts(1, 0.1, flags=Flag.CLIPPED)
    assert line.seconds(1, 0.9) == set()
    line.parts(1, 0.2)
    assert line.seconds(20, 0.9) == {"undecided"} and "3 parts in a row" in message(line)
    assert line.parts(1, 0.1) == set()


def test_invalid_sweeps_between_parts():
    line = Line(mode="parts")
    for _ in range(2):
        assert line.seconds(BETWEEN_PARTS_S - 1, 0.1, flags=Flag.NO_SIGNAL) == set()
        line.parts(1, 0.1)
    assert line.seconds(BETWEEN_PARTS_S, 0.1, flags=Flag.NO_SIGNAL) == {"undecided"}
    assert message(line) == "between parts, results are invalid: no_signal"
    assert line.seconds(5, 0.9) == set()


def test_a_standards_mark_that_never_ends():
    line, mark = Line(), {"flags": Flag.STANDARD, "meta": {"standard": "open"}}
    assert line.seconds(STANDARD_S - 1, 1, **mark) == set()
    assert line.seconds(1, 1, **mark) == {"undecided"} and "standard" in message(line)
    assert line.seconds(5, 0.1) == set()


@pytest.mark.parametrize("mode", ["continuous", "parts"])
def test_rf_that_is_off_counts_for_nothing_and_has_a_notice_of_its_own(mode):
    line = Line(limits=LIMITS, mode=mode)
    line.seconds(3, 0.1, noise=1e-3), line.parts(3, 0.1, noise=1e-3), line.status(3)
    control = line.instrument.control
    before = control.summary(), control.chart(None)
    assert line.parts(5, 0.9, flags=Flag.RF_OFF) == set()
    assert line.seconds(RF_OFF_S - 1, 0.9, flags=Flag.RF_OFF) == set()
    assert line.seconds(1, 0.9, flags=Flag.RF_OFF) == {"rf_off"}
    assert (control.summary(), control.chart(None)) == before
    assert line.seconds(5, 0.1) == set()


def test_rf_that_is_off_at_one_frequency_is_noticed_and_pulses_are_not():
    flags = np.resize([0, 0, 0, Flag.RF_OFF.value], 20)
    assert Line(limits=LIMITS).seconds(RF_OFF_S, 0.1, flags=flags) == set()
    line = Line(limits=LIMITS, frequencies_hz=BAND)
    assert line.seconds(RF_OFF_S, 0.1, flags=flags) == {"rf_off"}
    assert "at 4 GHz" in message(line, "rf_off")
