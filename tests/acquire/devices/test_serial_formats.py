from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gammaline.acquire.devices.serial_formats import BinaryFrames, TextLines
from gammaline.core.errors import InputError
from support import ROOT
from support.devices.serial_adc import frame

LEAD_IN = b"1,2\n" * 5


def rows_of(chunks):
    return [row for chunk in chunks for row in chunk.values.tolist()]


def text_rows(data):
    decoder = TextLines(Counter())
    decoder.feed(LEAD_IN)
    return rows_of(decoder.feed(data))


@pytest.mark.parametrize(
    "line",
    [
        b"1.5,-20\n",
        b"1.5, -20,\r\n",
        b"  1.5\t-2e1\r",
        b"+1.5 -20.0\n",
        b"1,5;-20\n",
        b"I:1.5,Q:-20\n",
        b"# gain 2\n\ni = 1.5  q = -20\n",
    ],
)
def test_lines_as_sketches_print_them(line):
    assert text_rows(line) == [[1.5, -20]]


@pytest.mark.parametrize(
    "bad", [b"12", b"1,2,3", b"1,,2", b"nan,1", b"1e999,1", b"1_0,2", b"\xff1,2", b"9" * 5000]
)
def test_a_bad_line_and_the_one_after_it_are_missed(bad):
    status = Counter()
    decoder = TextLines(status)
    before = decoder.feed(LEAD_IN)[-1]
    (after,) = decoder.feed(bad + b"\n3,4\n5,6\n")
    assert (after.values.tolist(), after.index - before.end) == ([[5, 6]], 2)
    assert status["garbage_bytes"] >= len(bad)


def test_the_line_that_the_port_opened_into_is_not_a_sample():
    assert {row[0] for row in rows_of(TextLines(Counter()).feed(b"3,7\n" + b"123,7\n" * 8))} == {
        123
    }


@pytest.mark.parametrize(
    ("line", "values"),
    [
        (b"512,87;", [512, 87]),
        (b";512,87", [512, 87]),
        (b"512, -87, 3 ; ", [512, -87, 3]),
        (b"I:512,Q:87;", [512, 87]),
        (b"1.5,2;3,4.5;", [1.5, 2, 3, 4.5]),
        (b"512,-87;498,130", [512, -87, 498, 130]),
        (b"0,5;-0,75;", [0.5, -0.75]),
        (b"0,5\t-0,75;", [0.5, -0.75]),
        (b"I:0,5;Q:7", [0.5, 7]),
        (b"512;", [512]),
    ],
)
def test_commas_beside_semicolons(line, values):
    assert rows_of(TextLines(Counter()).feed((line + b"\n") * 5)) == [values]


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize(
    "greeting",
    [
        b"Gain: 2\n" * 4,
        b"Gain: 2\nRate: 500\nBits: 12\nChannels: 2\nOffset: 3\nVersion: 1\n",
        b"Gain: 2, Rate: 500\n" * 4,
        b"1 2 3\n" * 20,
    ],
)
def test_start_up_lines_are_no_samples(greeting, columns):
    decoder = TextLines(Counter(), lambda found: found == columns)
    rows = rows_of(decoder.feed(greeting + (b"512," * columns + b"\n") * 10))
    assert rows == [[512] * columns] * 6


def test_a_layout_that_was_learnt_too_soon_gives_way():
    first, second = TextLines(Counter()).feed(b"Gain: 2\n" * 6 + b"512,87\n" * 6)
    assert (first.restarted, second.restarted) == (False, True)
    assert rows_of([second]) == [[512, 87]] * 2


@pytest.mark.parametrize("remarks", [b"Gain: 2\n" * 10, b"1,2\n" * 100])
def test_remarks_in_mid_stream_are_no_samples(remarks):
    decoder = TextLines(Counter(), lambda found: found == 1)
    assert {*map(tuple, rows_of(decoder.feed(b"512\n" * 50 + remarks + b"512\n" * 3)))} == {(512,)}


def test_the_frame_in_the_manual():
    manual = (ROOT / "docs/sources/serial.md").read_text()
    example = "a5 5a 01 02 02 01 07 00 00 00 e8 03 18 fc " + frame(7, [[1000, -1000]])[-4:].hex(" ")
    assert example in manual
    (chunk,) = BinaryFrames(Counter()).feed(bytes.fromhex(example))
    assert (chunk.index, chunk.values.tolist()) == (7, [[1000, -1000]])


@given(
    junk=st.lists(st.binary(max_size=30) | st.just(frame(0, [[9, 9]])[:9]), min_size=6, max_size=6),
    step=st.integers(1, 40),
    dtype=st.sampled_from(["<i2", "<i4"]),
)
def test_frames_are_found_between_any_garbage(junk, step, dtype):
    frames = [frame(n, [[n, 0x5AA5]], dtype) for n in range(7)]
    data = frames[0] + b"".join(j + f for j, f in zip(junk, frames[1:], strict=True))
    status = Counter()
    decoder = BinaryFrames(status)
    chunks = [c for at in range(0, len(data), step) for c in decoder.feed(data[at : at + step])]
    assert rows_of(chunks) == [[n, 0x5AA5] for n in range(7)]
    assert status["garbage_bytes"] == sum(map(len, junk))


def test_no_flipped_bit_passes_or_holds_up_the_next_frame():
    middle = frame(1, [[3, 4]])
    for bit in range(8 * len(middle)):
        damaged = bytearray(middle)
        damaged[bit // 8] ^= 1 << bit % 8
        chunks = BinaryFrames(Counter()).feed(frame(0, [[1, 2]]) + damaged + frame(2, [[5, 6]]))
        assert [(c.index, *rows_of([c])) for c in chunks] == [(0, [1, 2]), (2, [5, 6])]


def test_the_count_goes_on_past_32_bits_but_not_past_a_reset():
    counters = [2**32 - 2, 2**32, 2**32 + 10, 0]
    chunks = BinaryFrames(Counter()).feed(b"".join(frame(n, np.ones((2, 2))) for n in counters))
    assert [chunk.index for chunk in chunks] == counters
    assert [chunk.restarted for chunk in chunks] == [False, False, False, True]


def test_a_newer_frame_is_refused():
    with pytest.raises(InputError, match="version 2"):
        BinaryFrames(Counter()).feed(frame(0, [[1, 2]], version=2))
