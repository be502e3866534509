"""The value that counts is never an old or a partial pass."""

import pytest

from gammaline.core.model.flags import Flag, Verdict
from gammaline.core.model.status import InstrumentStatus
from gammaline.sinks.state import instrument as state
from support.blocks import SETUP
from support.sinks import Clock, as_part, results, status

BAND = SETUP.replace(frequencies_hz=(1e9, 1.5e9, 2e9))
PARTS = SETUP.replace(mode="parts")


def parsed(**keys):
    return InstrumentStatus.parse(status(**keys).header)


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture
def instrument(clock):
    instrument = state.InstrumentState(clock.monotonic)
    instrument.observe(parsed(stale_after_s=3.0))
    return instrument


def test_a_pass_does_not_come_back_when_the_instrument_restarts_with_a_dead_device(instrument):
    instrument.write(results(0, 1))
    assert instrument.current()["verdict"] == "pass"
    instrument.observe(parsed(run="r2", stale_after_s=60.0))
    assert instrument.current()["verdict"] == "invalid" and instrument.state == "stale"
    instrument.write(results(0, 1, run="r2"))
    assert instrument.current()["verdict"] == "pass"


def test_what_an_earlier_run_left_in_the_journal_does_not_count(instrument):
    instrument.write(results(5, 1, verdict=Verdict.FAIL))
    instrument.write(results(0, 1, run="r0"))
    assert instrument.current()["verdict"] == "fail" and instrument.state == "running"


def test_results_that_keep_coming_but_lag_are_stale(instrument, clock):
    verdicts = []
    for second in range(6):
        instrument.write(results(second, 1))
        instrument.observe(parsed(stale_after_s=3.0, sweeps=100 * (second + 1)))
        verdicts.append(instrument.current()["verdict"])
        clock.now_s += 1.1
    assert verdicts == ["pass"] * 3 + ["invalid"] * 3


def test_a_band_passes_only_while_the_newest_result_at_every_frequency_does(instrument):
    verdicts = []
    for sweep in range(9):
        verdict = Verdict.FAIL if sweep == 4 else Verdict.PASS
        instrument.write(results(sweep, 1, verdict=verdict, setup=BAND))
        verdicts.append(instrument.current()["verdict"])
    assert verdicts == ["invalid"] * 2 + ["pass"] * 2 + ["fail"] * 3 + ["pass"] * 2
    instrument.observe(parsed(run="r2"))
    instrument.write(results(0, 1, run="r2", setup=BAND))
    assert instrument.current()["flags"] == ["incomplete"]


def test_a_part_does_not_stand_for_a_later_one_that_may_have_been_missed(instrument):
    instrument.write(as_part(results(0, 1, setup=PARTS), "A"))
    instrument.write(results(1, 1, setup=PARTS))
    assert instrument.current()["verdict"] == "pass"
    instrument.write(results(3, 1, setup=PARTS))
    assert instrument.current()["verdict"] == "invalid"
    instrument.write(as_part(results(9, 1, setup=PARTS), "C"))
    assert instrument.current()["verdict"] == "pass"


def test_the_last_part_does_not_pass_while_a_standard_is_connected(instrument):
    instrument.write(as_part(results(0, 1, setup=PARTS), "A"))
    standard = results(1, 1, setup=PARTS, verdict=Verdict.INVALID)
    standard.results.flags[:] = Flag.STANDARD
    instrument.write(standard)
    assert (instrument.current()["verdict"], instrument.current()["flags"]) == (
        "invalid",
        ["standard"],
    )


@pytest.mark.parametrize("start_ns", [0, 4 * 10**18])
def test_the_order_of_runs_and_sweeps_decides_and_never_their_times(instrument, start_ns):
    instrument.write(results(5, 1, verdict=Verdict.FAIL))
    instrument.write(results(9, 1, run="r0", start_ns=start_ns))
    instrument.write(results(4, 1, start_ns=start_ns))
    assert instrument.current()["verdict"] == "fail"
    instrument.write(results(0, 1, run="r2", start_ns=start_ns, verdict=Verdict.FAIL))
    instrument.write(results(6, 1))
    assert instrument.current()["verdict"] == "invalid"
    instrument.observe(parsed(run="r2"))
    assert instrument.current()["verdict"] == "fail"


def test_the_heartbeat_says_which_run_is_current_when_names_follow_a_wrong_clock(instrument):
    instrument.write(results(0, 1))
    instrument.observe(parsed(run="r0", runs={"r0": 1, "r1": 2}))
    instrument.write(results(0, 1, run="r0", verdict=Verdict.FAIL))
    instrument.write(results(1, 1))
    assert instrument.current()["verdict"] == "fail"


def test_the_old_product_s_pass_is_not_shown_after_a_changeover(instrument):
    a, b = (PARTS.replace(product=name) for name in "AB")
    instrument.observe(parsed(product="A"))
    instrument.write(old := as_part(results(0, 1, setup=a), "1"))
    assert instrument.current()["verdict"] == "pass"
    instrument.observe(parsed(product="B", sweeps=1))
    assert instrument.current()["verdict"] == "invalid"
    instrument.write(results(1, 1, setup=b))
    assert (instrument.state, instrument.part()) == ("running", None)
    instrument.write(results(5, 1, setup=b))
    instrument.recall(instrument.resumption, old.part())
    assert instrument.current()["verdict"] == "invalid"


def test_a_trigger_s_answer_may_come_before_the_news_of_its_changeover(instrument):
    instrument.observe(parsed(product="A", sweeps=1))
    instrument.write(results(0, 1, setup=PARTS.replace(product="A")))
    instrument.note_triggered(as_part(results(2, 1, setup=PARTS.replace(product="B")), "1").part())
    assert instrument.current()["verdict"] == "pass"
    instrument.observe(parsed(product="A", sweeps=3))
    assert instrument.current()["verdict"] == "invalid"
