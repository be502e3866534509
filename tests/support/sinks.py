"""Sinks in the test's own process, and results to give them."""

import time
from dataclasses import replace

import numpy as np

from gammaline.core.bus.wire import Message
from gammaline.core.clock import iso
from gammaline.core.model.alarms import Alarm
from gammaline.core.model.flags import Verdict
from gammaline.core.model.results import Results
from gammaline.core.records import ResultBlock
from gammaline.sinks.runner.stage import prepare

from .blocks import SETUP

START_NS = 1_700_000_000 * 10**9
SECOND = 10**9


def opened(plant, name):
    """The named sink of a PlantUnderTest, open."""
    sink = prepare(plant.load(), name)[1]()
    try:
        sink.open()
    except Exception:
        sink.close()
        raise
    return sink


def results(
    first,
    count,
    instrument="line1",
    run="r1",
    *,
    start_ns=START_NS,
    step_ns=SECOND,
    verdict=Verdict.PASS,
    setup=SETUP,
):
    """Sweep n is taken n steps after the start, and has Γ = 0.2 + n·1e-6 j."""
    sweeps = first + np.arange(count)
    frequency_hz = np.array(setup.frequencies_hz)[sweeps % len(setup.frequencies_hz)]
    columns = Results.blank(frequency_hz, start_ns + step_ns * sweeps, np.zeros(count))
    columns.gamma[:], columns.verdict[:] = 0.2 + 1e-6j * sweeps, verdict
    columns.cov[:] = 1e-8, 2e-9, 3e-8
    return ResultBlock(instrument, run, first, setup, columns)


def as_part(block, serial):
    """The block as a part, whose result is that of its last sweep."""
    result = {"verdict": block.results.verdict_labels()[-1], **block.results.records()[-1]}
    part = {"id": f"{block.run}-{block.first}", "serial": serial, "result": result}
    return replace(block, meta={"part": part})


def alarm(number, instrument="line1", time_ns=START_NS, message="VSWR above its limit"):
    """An event as the runner hands it over."""
    raised = Alarm(f"a{number}", instrument, "limit", message, iso(time_ns))
    return raised.event("raised", time_ns) | {"run": f"monitor-{instrument}", "number": number}


def status(name="line1", **keys):
    """An instrument's heartbeat."""
    usual = {"run": "r1", "sweeps": 0, "age_s": 0.0, "stale_after_s": 1000.0, "fault": None}
    return Message("status", name, usual | keys)


class Clock:
    """Stands in for the `time` module of the modules under test, and moves only when told to."""

    def __init__(self, monkeypatch, *modules):
        self.now_s = 1000.0
        for module in modules:
            monkeypatch.setattr(module, "time", self)

    def monotonic(self):
        return self.now_s

    def __getattr__(self, name):
        return getattr(time, name)
