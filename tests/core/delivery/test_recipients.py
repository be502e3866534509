"""Sinks that are away, undeclared, renamed, removed or added."""

import importlib

import pytest

from gammaline.core.delivery.outbox import MAX_LISTED_RUNS, WINDOW_BLOCKS
from gammaline.core.delivery.recipients import FORGET_AFTER_S
from support.delivery import Receiver, deliver
from support.plants import HISTORY

SCREEN = '[sinks.screen]\ntype = "console"\n'
LINES = '[sinks.lines]\ntype = "jsonl"\n'


@pytest.mark.parametrize("sections", [(), (SCREEN,), (LINES,)])
def test_an_undeclared_sink_gets_its_backlog_after_an_hour_and_two_restarts(sender, sections):
    history = Receiver()
    others = [Receiver("lines")] if LINES in sections else []
    run = sender.start(*sections).run
    sender.seconds(1, history, *others)
    sender.now_s += 3600
    sender.send(300)
    assert sender.seconds(2, *others)["absent_sinks"] == ([] if others else ["history"])
    for _ in range(2):
        sender.start(*sections)
        sender.seconds(3, *others)
    assert list(sender.seconds(3, history, *others)["runs"]) == [sender.outbox.run]
    assert history.got == [(run, sweep) for sweep in range(300)] and not history.gaps


@pytest.mark.parametrize("between", [(SCREEN,), (LINES,)])
def test_a_backlog_outlives_its_sink_and_goes_to_the_next(sender, between):
    run = sender.start(HISTORY).run
    sender.send(5)
    assert sender.start(*between).backlog == (5 if LINES in between else 0)
    sender.seconds(3)
    sender.start(LINES)
    assert sender.seconds(3, lines := Receiver("lines"))["backlog"] == 0
    assert lines.got == [(run, sweep) for sweep in range(5)]


def test_a_removed_sink_holds_nothing_back(sender):
    sender.start(HISTORY, LINES)
    sender.send(5)
    sender.seconds(2, history := Receiver())
    outbox = sender.start(HISTORY)
    assert outbox.recipients.removed == ["lines"]
    assert list(sender.seconds(2, history)["runs"]) == [outbox.run]


@pytest.mark.parametrize("by_hand", [True, False])
def test_an_undeclared_sink_that_is_gone_is_forgotten(sender, by_hand):
    outbox = sender.start(SCREEN)
    sender.seconds(1, Receiver())
    sender.send(5)
    sender.now_s += 0.6 * FORGET_AFTER_S
    outbox = sender.start(SCREEN)
    assert sender.seconds(1)["backlog"] == 5
    if by_hand:
        outbox.recipients.forget("history")
    else:
        sender.now_s += 0.6 * FORGET_AFTER_S
    status = sender.seconds(1)
    assert (status["backlog"], status["absent_sinks"]) == (0, [])


def test_a_sink_is_absent_after_30_s_without_an_answer(sender):
    sender.start(HISTORY, LINES)
    history = Receiver()
    assert sender.seconds(29, history)["absent_sinks"] == []
    assert sender.seconds(1, history)["absent_sinks"] == ["lines"]
    assert sender.seconds(2, history, Receiver("lines"))["absent_sinks"] == []


def test_an_absent_sink_keeps_no_other_from_any_run(sender):
    runs = []
    for _ in range(MAX_LISTED_RUNS + 5):
        runs.append(sender.start(HISTORY, LINES).run)
        sender.send()
    for receiver in (Receiver(), Receiver("lines")):
        sender.seconds(3, receiver)
        assert sorted(receiver.got) == [(run, 0) for run in runs]


def test_a_source_that_can_wait_goes_on_for_a_working_sink_until_the_journal_is_full(sender):
    outbox, history, lines = sender.start(HISTORY, LINES), Receiver(), Receiver("lines")

    def fill(*receivers):
        while outbox.has_room(3000):
            sender.send()
            deliver(sender.bus, outbox, receivers)

    fill()
    assert outbox.head == WINDOW_BLOCKS
    sender.seconds(3, history)
    fill(history)
    assert len(history.got) == outbox.head > 700
    sender.seconds(3, history, lines)
    assert lines.got == history.got and not outbox.lost and outbox.has_room(3000)


def test_a_sink_that_has_lost_its_checkpoint_is_waited_for_again(sender):
    run = sender.start(HISTORY, LINES).run
    sender.send(5)
    sender.start(HISTORY, LINES)
    sender.seconds(1, Receiver())
    (fresh := Receiver()).acknowledge(sender.outbox, run)
    sender.seconds(3, Receiver("lines"))
    sender.seconds(3, fresh)
    assert fresh.got == [(run, sweep) for sweep in range(5)]


def test_the_released_names_of_the_limits_still_import():
    released = importlib.import_module("gammaline.core.delivery.outbox")
    with pytest.warns(DeprecationWarning, match="is now"):
        assert (released.GUEST_PATIENCE_S, released.MAX_GUESTS) == (60.0, 64)
