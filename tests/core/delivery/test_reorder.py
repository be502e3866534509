"""Gap tracking and repair, against a network that loses, doubles and reorders."""

import random

from hypothesis import given
from hypothesis import strategies as st

from gammaline.core.delivery.acks import MAX_HOLES, Ack
from gammaline.core.delivery.reorder import ReorderBuffer
from gammaline.core.delivery.retransmit import MAX_WINDOW, STALL_S, RetransmitWindow
from support.blocks import numbered, numbers

ranges = st.lists(st.tuples(st.integers(0, 60), st.integers(1, 6), st.booleans()), max_size=40)


def lacking(ack, head):
    return {n for hole in (*ack.holes, (ack.received, head)) for n in range(*hole)}


@given(ranges, st.integers(0, 10))
def test_any_arrivals_come_out_once_in_order_and_the_ack_names_the_rest(arrivals, start):
    buffer, out, kept = ReorderBuffer(start), [], set(range(start))
    for first, count, may_hold in arrivals:
        if may_hold or first <= buffer.next:
            kept |= set(range(first, first + count))
        out += numbers(buffer.offer(numbered(first, count), may_hold=may_hold))
        assert out == list(range(start, min(set(range(99)) - kept)))
        assert lacking(buffer.ack("s", "r1"), 99) == set(range(99)) - kept
    buffer.offer(numbered(0, 99))
    assert buffer.held_bytes == 0


def test_an_ack_stays_small_and_never_claims_what_is_missing():
    buffer = ReorderBuffer()
    for first in range(1, 1000, 2):
        buffer.offer(numbered(first, 1))
    ack = buffer.ack("s", "r1")
    assert len(ack.holes) <= MAX_HOLES
    assert lacking(ack, 1000) >= set(range(0, 1000, 2))


@given(st.integers(0, 2**32), st.floats(0, 0.5), st.floats(0, 0.3), st.floats(0, 0.03))
def test_every_sweep_is_stored_once_whatever_the_network_does(seed, loss, doubling, crashes):
    rng = random.Random(seed)
    buffer, repair, stored, head, network = ReorderBuffer(), RetransmitWindow(0.0), [], 0, []

    def send(item, now):
        copies = (rng.random() >= loss) + (rng.random() < doubling)
        network.extend((now + rng.uniform(0, 0.5), item) for _ in range(copies))

    for tick in range(20_000):
        now = tick / 10
        if head < 200:
            send(block := numbered(head, rng.randint(1, 5)), now)
            head = block.stop
        elif repair.stored == head:
            break
        if rng.random() < crashes:
            buffer = ReorderBuffer(len(stored))
        due = [item for at, item in network if at <= now]
        network[:] = [entry for entry in network if entry[0] > now]
        for item in due:
            if isinstance(item, Ack):
                repair.note(item, head, now)
                while wanted := repair.wanted(item):
                    send(block := numbered(wanted[0], min(7, wanted[1] - wanted[0])), now)
                    repair.sent(block.stop)
            else:
                stored += numbers(buffer.offer(item))
                buffer.stored = len(stored)
        assert repair.stored <= len(stored)
        send(buffer.ack("s", "r1"), now)
    assert stored == list(range(head))


def replays(repair, ack, head, now):
    repair.note(ack, head, now)
    sent = []
    while wanted := repair.wanted(ack):
        sent.append(wanted[0])
        repair.sent(wanted[0] + 1)
    return sent


def test_a_slow_pipeline_that_makes_progress_gets_no_replays():
    repair = RetransmitWindow(0.0)
    for second in range(1, 50):
        assert replays(repair, Ack("s", "r1", second, second), 100 * second, second) == []


def test_replay_probes_with_one_block_and_stays_within_its_window():
    repair = RetransmitWindow(0.0)
    for stall in range(1, 4):
        assert replays(repair, Ack("s", "r1", 0, 0), 1000, stall * STALL_S) == [0]
    got, bursts = 1, []
    while got < 1000:
        bursts.append(len(replays(repair, Ack("s", "r1", got, got), 1000, 3 * STALL_S)))
        got += bursts[-1]
    assert max(bursts) == MAX_WINDOW
    assert replays(RetransmitWindow(0.0), Ack("s", "r1", 0, 9, ((0, 5),), full=True), 9, 99) == []
