from gammaline.sinks.runner.inbox import MAX_BYTES, Inbox
from gammaline.sinks.runner.ledger import LiveLedger
from support.blocks import SETUP, numbered, numbers, result_block


def test_a_live_inbox_keeps_the_newest_and_a_busy_instrument_crowds_out_no_other():
    inbox = Inbox(durable=False)
    inbox.put(result_block(7, 1, instrument="quiet"), SETUP)
    for sweep in range(1000):
        inbox.put(numbered(sweep, 1), SETUP)
    quiet, *busy = (block for block, _ in inbox.take().items)
    assert quiet.instrument == "quiet"
    assert numbers(busy) == list(range(inbox.dropped, 1000)) and inbox.dropped > 900


def test_a_live_inbox_keeps_every_part_among_the_sweeps_that_it_drops():
    inbox = Inbox(durable=False)
    for sweep in range(1000):
        inbox.put(numbered(sweep, 1, meta={"part": {}} if sweep % 20 == 0 else {}), SETUP)
    assert numbers(block for block, _ in inbox.take().items) == [*range(0, 1000, 20), 999]


def test_a_live_sink_gets_the_new_sweeps_of_a_block_that_overlaps_and_no_replay():
    ledger = LiveLedger(inbox := Inbox(durable=False))
    for block in (numbered(0, 2), numbered(1, 3), numbered(2, 1), numbered(4, 1, replay=True)):
        ledger.offer(block, SETUP)
    assert numbers(block for block, _ in inbox.take().items) == [0, 1, 2, 3]


def test_both_kinds_are_bounded_in_bytes():
    live, durable = Inbox(durable=False), Inbox(durable=True)
    for sweep in range(8):
        assert not durable.full
        for inbox in (live, durable):
            inbox.put(numbered(sweep, 1, padding=MAX_BYTES // 8), SETUP)
    assert durable.full and not live.full
    assert numbers(block for block, _ in durable.take().items) == list(range(8))
    assert numbers(block for block, _ in live.take().items) == list(range(1, 8))
