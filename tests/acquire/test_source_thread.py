"""Nothing that a source raises, returns or reports gets past its own thread."""

import asyncio
import math
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from gammaline.acquire.announcer import Announcer
from gammaline.acquire.source import Capture, Source
from gammaline.acquire.source_checks import plain_status
from gammaline.acquire.source_thread import FLAPPING_S, SourceThread
from gammaline.core.bus.wire import Message, decode, encode
from support import wait_for
from support.blocks import SETUP

SAMPLES = np.zeros((2, 4, 2, 1))


class UnprintableError(Exception):
    def __str__(self):
        raise SystemExit


RAISED = [SystemExit(3), asyncio.CancelledError(), KeyboardInterrupt(), UnprintableError()]


class Scripted(Source):
    """Yields or raises each of its options in turn, across restarts."""

    def captures(self, stop):
        while self.options:
            if isinstance(item := self.options.pop(0), BaseException):
                raise item
            yield item


@contextmanager
def running(source, **options):
    faults = []
    thread = SourceThread("line1", source, lambda: None, **options)
    thread._backoff.next_s = lambda: faults.append(thread.fault) or 0
    thread.start()
    try:
        yield thread, faults
    finally:
        thread.stop()


def drained(thread):
    taken = []
    wait_for(lambda: taken.extend(iter(thread.take, None)) or thread.finished, "the end")
    return taken


@pytest.mark.parametrize(
    "bad",
    [
        *RAISED,
        ValueError("\ud800" * 10**6),
        None,
        Capture(SAMPLES, setup="setup"),
        Capture(SAMPLES, started_ns=math.nan),
        *(Capture(SAMPLES, time_ns=t) for t in (-1, math.nan, 1e30, "now", np.arange(3))),
        *(Capture(SAMPLES, extra={"x": x}) for x in (1, [1], ["a", "b"], [None, 1], [True] * 2)),
        *(Capture(SAMPLES, extra={name: np.zeros(2)}) for name in (1, "\ud800")),
    ],
    ids=lambda bad: type(bad).__name__,
)
def test_a_failure_is_a_fault_and_the_source_is_called_again(bad):
    with running(Scripted([Capture(SAMPLES), bad, Capture(SAMPLES)], SETUP)) as (thread, faults):
        assert len(drained(thread)) == 2 and thread.fault is None
    (fault,) = faults
    assert 0 < len(fault.encode()) < 1000


@pytest.mark.parametrize(("outages", "flaps"), [(2, False), (3, True)])
def test_a_source_that_keeps_failing_briefly_has_a_fault_until_it_is_steady(
    monkeypatch, outages, flaps
):
    script = [OSError("starting"), Capture(SAMPLES)]
    script += [OSError("first"), OSError("loose plug"), Capture(SAMPLES)] * outages
    with running(Scripted(script, SETUP)) as (thread, _):
        assert len(drained(thread)) == 1 + outages
    assert (
        ("keeps failing" in thread.fault and "plug" in thread.fault) if flaps else not thread.fault
    )
    later_s = time.monotonic() + FLAPPING_S
    monkeypatch.setattr(time, "monotonic", lambda: later_s)
    assert thread.fault is None


@pytest.mark.parametrize("alone", [True, False])
def test_a_bad_first_capture_ends_no_other_instrument(alone):
    source = Scripted([Capture(SAMPLES, time_ns=-1), Capture(SAMPLES)], SETUP)
    with running(source, alone=alone) as (thread, _):
        assert (len(drained(thread)), bool(thread.refusal)) == (not alone, alone)


def test_a_source_that_fails_to_close_is_not_run_twice():
    class Captures(list):
        def close(self):
            raise SystemExit

    source = Scripted([], SETUP)
    source.captures = lambda stop: Captures([Capture(SAMPLES)])
    with running(source) as (thread, faults):
        assert len(drained(thread)) == 1 and not faults


def test_every_kind_of_start_ends_up_on_the_monotonic_clock():
    now_ns = time.monotonic_ns()
    captures = [
        Capture(SAMPLES),
        Capture(SAMPLES, started_ns=time.time_ns() - 50 * 10**9),
        Capture(SAMPLES, started_monotonic_ns=now_ns - 5),
        Capture(SAMPLES, started_ns=time.time_ns() + 10**12),
        Capture(SAMPLES, started_monotonic_ns=now_ns + 10**12),
    ]
    with running(Scripted(captures, SETUP)) as (thread, _):
        asked, wall, stated, *future = [sweeps.started_ns for sweeps in drained(thread)]
    assert now_ns <= asked <= time.monotonic_ns() and stated == now_ns - 5
    assert now_ns - 51 * 10**9 < wall < time.monotonic_ns() - 49 * 10**9
    assert future == [-math.inf] * 2


def test_any_status_fits_in_a_heartbeat():
    source, loop = Scripted([], SETUP), []
    loop.append(loop)
    source.status = {"n": np.int64(3), "set": {1}, 5: 2**70, "loop": loop, "text": "\ud800" * 10**7}
    source.status |= {"many": list(range(10**6))}
    frames = encode(Message("status", "line1", {"source": plain_status(source)}))
    carried = decode(frames).header["source"]
    assert (carried["n"], carried["set"], carried["5"]) == (3, "{1}", str(2**70))
    assert len(frames[1]) < 2000
    for source.status in (None, {"bad": UnprintableError()}):
        assert list(plain_status(source)) == ["unreadable"]


@pytest.mark.parametrize("error", RAISED, ids=lambda error: type(error).__name__)
def test_an_announce_that_raises_or_hangs_holds_up_only_its_marks(error):
    source, mended, release = Scripted([], SETUP), threading.Event(), threading.Event()

    def announce(mark):
        if not mended.is_set():
            raise error
        release.wait()

    source.announce = announce
    announcer = Announcer("line1", source)
    announcer.announce({"standard": "short"})
    assert "announce" in wait_for(lambda: announcer.fault, "the fault")
    mended.set()
    announcer.announce({})
    assert announcer.announced_ns() == math.inf
    released_ns = time.monotonic_ns()
    release.set()
    wait_for(lambda: released_ns <= announcer.announced_ns() < math.inf, "the mark to be told")
    assert announcer.fault is None
