"""The value that counts is never an old or a partial pass."""

import pytest

from gammaline.core.model.flags import Flag, Verdict
from gammaline.sinks.state import instrument as state
from support.blocks import SETUP
from support.sinks import Clock, as_part, results, status

BAND = SETUP.replace(frequencies_hz=(1e9, 1.5e9, 2e9))
PARTS = SETUP.replace(mode="parts")


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch, state)


@pytest.fixture
def watch(clock):
    watch = state.InstrumentState()
    watch.observe(status(stale_after_s=3.0).header)
    return watch


def test_a_pass_does_not_come_back_when_the_instrument_restarts_with_a_dead_device(watch):
    watch.write(results(0, 1))
    assert watch.current()["verdict"] == "pass"
    watch.observe(status(run="r2", stale_after_s=60.0).header)
    assert watch.current()["verdict"] == "invalid" and watch.state == "stale"
    watch.write(results(0, 1, run="r2"))
    assert watch.current()["verdict"] == "pass"


def test_what_an_earlier_run_left_in_the_journal_does_not_count(watch):
    watch.write(results(5, 1, verdict=Verdict.FAIL))
    watch.write(results(0, 1, run="r0"))
    assert watch.current()["verdict"] == "fail" and watch.state == "running"


def test_results_that_keep_coming_but_lag_are_stale(watch, clock):
    verdicts = []
    for second in range(6):
        watch.write(results(second, 1))
        watch.observe(status(stale_after_s=3.0, sweeps=100 * (second + 1)).header)
        verdicts.append(watch.current()["verdict"])
        clock.now_s += 1.1
    assert verdicts == ["pass"] * 3 + ["invalid"] * 3


def test_a_band_passes_only_while_the_newest_result_at_every_frequency_does(watch):
    verdicts = []
    for sweep in range(9):
        verdict = Verdict.FAIL if sweep == 4 else Verdict.PASS
        watch.write(results(sweep, 1, verdict=verdict, setup=BAND))
        verdicts.append(watch.current()["verdict"])
    assert verdicts == ["invalid"] * 2 + ["pass"] * 2 + ["fail"] * 3 + ["pass"] * 2
    watch.observe(status(run="r2").header)
    watch.write(results(0, 1, run="r2", setup=BAND))
    assert watch.current()["flags"] == ["incomplete"]


def test_a_part_does_not_stand_for_a_later_one_that_may_have_been_missed(watch):
    watch.write(as_part(results(0, 1, setup=PARTS), "A"))
    watch.write(results(1, 1, setup=PARTS))
    assert watch.current()["verdict"] == "pass"
    watch.write(results(3, 1, setup=PARTS))
    assert watch.current()["verdict"] == "invalid"
    watch.write(as_part(results(9, 1, setup=PARTS), "C"))
    assert watch.current()["verdict"] == "pass"


def test_the_last_part_does_not_pass_while_a_standard_is_connected(watch):
    watch.write(as_part(results(0, 1, setup=PARTS), "A"))
    standard = results(1, 1, setup=PARTS, verdict=Verdict.INVALID)
    standard.results.flags[:] = Flag.STANDARD
    watch.write(standard)
    assert (watch.current()["verdict"], watch.current()["flags"]) == ("invalid", ["standard"])
