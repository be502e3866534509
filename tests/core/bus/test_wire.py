import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from gammaline.core.bus import wire
from gammaline.core.bus.blocks import TARGET_SWEEPS, Block, coalesce
from gammaline.core.bus.wire import Message, WireError, decode, encode
from gammaline.core.model.setup import Setup, setup_id
from support.blocks import SETUP, numbered, numbers

DTYPES = ["u1", "<u4", "<i2", ">i2", "<i4", "<i8", "<f4", "<f8", ">f8", "<c8", "<c16"]
plain = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**63 - 1)
    | st.floats(allow_nan=False)
    | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)
any_array = arrays.arrays(st.sampled_from(DTYPES), arrays.array_shapes(min_side=0, max_side=4))


def sent(message):
    return [bytes(frame) for frame in encode(message)]


@given(
    st.dictionaries(st.text(min_size=7), plain, max_size=3),
    st.dictionaries(st.text(), any_array, max_size=3),
)
def test_any_message_comes_back_as_it_went(header, named):
    named = {name: array.T for name, array in named.items()}
    back = decode(sent(Message("raw", "линия-1", header, named)))
    assert (back.kind, back.name, back.header) == ("raw", "линия-1", header)
    assert list(back.arrays) == list(named)
    for name, array in named.items():
        np.testing.assert_array_equal(back.arrays[name], array)


def test_the_frames_are_as_the_protocol_page_says():
    topic, header, data = sent(Message("raw", "a", {"x": 1}, {"s": np.array([[1, 258]], ">i2")}))
    assert topic == b"raw.a."
    assert msgpack.unpackb(header) == {"x": 1, "v": 1, "arrays": [["s", "i2", [1, 2]]]}
    assert data == b"\x01\x00\x02\x01"


@given(st.data())
def test_damaged_frames_are_refused_or_stay_consistent(data):
    frames = sent(numbered(5, 3).message())
    index = data.draw(st.integers(0, len(frames) - 1))
    at = data.draw(st.integers(0, len(frames[index])))
    cut = data.draw(st.integers(0, 3))
    frames[index] = (
        frames[index][:at] + data.draw(st.binary(max_size=3)) + frames[index][at + cut :]
    )
    with contextlib.suppress(WireError):
        block = Block.read(decode(frames))
        assert all(len(array) == block.count for array in block.arrays.values())


@given(st.permutations(range(4)), st.integers(0, 5))
def test_frames_lost_doubled_or_reordered_never_read_as_the_block(order, keep):
    frames = sent(numbered(5, 3, padding=1).message())
    mixed = ([frames[index] for index in order] + frames[:1])[:keep]
    if mixed != frames:
        with pytest.raises(WireError):
            decode(mixed)


@given(st.sampled_from(["run", "first", "count", "setup", "meta", "arrays", "v"]), plain)
def test_a_header_with_any_value_raises_nothing_but_wire_errors(key, value):
    topic, header, *data = sent(numbered(5, 3).message())
    header = msgpack.packb(msgpack.unpackb(header) | {key: value})
    with contextlib.suppress(WireError):
        block = Block.read(decode([topic, header, *data]))
        assert block.count == 3 and block.first >= 0 and block.nbytes > 0


def test_newer_and_oversized_messages_are_told_apart():
    with pytest.raises(wire.NewerVersionError):
        decode([b"raw.a.", msgpack.packb({"v": 2, "arrays": "of another form"})])
    with pytest.raises(wire.OversizedError):
        decode([b"raw.a.", bytes(wire.MAX_MESSAGE_BYTES)])


def test_unknown_keys_are_ignored():
    message = numbered(0, 2).message()
    newer = Message("raw", "line1", {**message.header, "colour": "red"}, message.arrays)
    assert numbers([Block.read(decode(sent(newer)))]) == [0, 1]
    text = SETUP.text[:-1] + ',"colour":"red"}'
    assert Setup.parse(text).positions_m == SETUP.positions_m
    assert Setup.parse(text).id == setup_id(text) != SETUP.id


def test_a_setup_id_follows_the_content():
    assert SETUP.replace().id == SETUP.id == Setup.parse(SETUP.text).replace().id
    assert SETUP.replace(impedance_ohm=75).id != SETUP.id


def test_blocks_join_only_where_nothing_would_be_mislabelled():
    part, standard = {"part": {"serial": "x"}}, {"standard": "short"}
    blocks = [
        *(numbered(0, 2), numbered(2, 1)),
        *(numbered(3, 1, meta=part), numbered(4, 1, meta=part), numbered(5, 1)),
        *(numbered(6, 1, meta=standard), numbered(7, 1, meta=standard)),
        *(numbered(9, 1), numbered(10, 1, run="r2"), numbered(11, TARGET_SWEEPS, run="r2")),
    ]
    joined = list(coalesce(blocks))
    assert [block.first for block in joined] == [0, 3, 4, 5, 6, 9, 10, 11]
    assert numbers(joined) == numbers(blocks)
