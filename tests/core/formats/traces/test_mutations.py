"""Whatever happens to a valid file, the reader gives sound numbers or one line."""

import random
import re

import numpy as np
import pytest

from gammaline.core.errors import InputError
from gammaline.core.formats.traces import TraceFormat, is_trace, read_trace
from support.tables import save
from support.traces import FILES

WORDS = [
    *(b"", b"0", b"-1", b"nan", b"inf", b"-inf", b"1e999", b"1e308", b"9" * 400, b"9999999", b"1j"),
    *(b'"', b"\n", b",", b";", b"\t", b" ", b"!", b"#", b"[", b"\0", b"\xff", "²".encode()),
    *(b"BEGIN", b"END", b"Hz", b"S22", b"Z", b"Y", b"re", b"deg", b"PK\x03\x04", b"\xff\xfe"),
]
OPTIONS = [{}, {}, {"port": 2}, {"trace_format": "db"}, {"trace_format": "rx"}, {"trace": "1"}]


def mutated(data, draw):
    for _ in range(draw.randint(1, 3)):
        pieces = re.split(draw.choice([rb"(\n)", rb"([\w.+-]+)", rb"(?s)(.)"]), data)
        at, other = draw.randrange(len(pieces)), draw.randrange(len(pieces))
        change = draw.choice(["word", "word", "copy", "swap", "cut"])
        if change == "word":
            pieces[at] = draw.choice(WORDS)
        elif change == "copy":
            pieces.insert(at, pieces[other] + b"\n")
        elif change == "swap":
            pieces[at], pieces[other] = pieces[other], pieces[at]
        else:
            del pieces[at : at + draw.choice([1, 2, 1000])]
        data = b"".join(pieces)
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("maker", FILES)
def test_no_mutation_gives_a_traceback(tmp_path, maker):
    draw = random.Random(maker)
    for _ in range(40):
        data = mutated(FILES[maker].encode(), draw)
        path = save(tmp_path, data, draw.choice(["a.txt", "a.txt", "a.s1p", "a.s2p"]))
        is_trace(path)
        try:
            options = TraceFormat(**draw.choice(OPTIONS))
            trace = read_trace(path, options, to_ohm=draw.choice([None, 75]))
        except InputError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error), data
        else:
            assert len(trace.gamma) == len(trace.frequency_hz) > 0, data
            assert np.isfinite(trace.gamma).all() and np.isfinite(trace.frequency_hz).all(), data
            assert sum(len(each.gamma) for each in trace.sweeps(50).values()) == len(trace.gamma)


@pytest.mark.parametrize("filler", [" ", "\n", "1", "1 ", ",", "|", "(", '"', "# hz ", "f,\n", "e"])
def test_a_long_run_of_one_thing_does_not_hang(tmp_path, filler):
    run = filler * (20_000 // len(filler))
    for maker, old in (
        ("plain", "re,"),
        ("field solver", "50 0"),
        ("citi", "NAME"),
        ("touchstone", "S RI"),
    ):
        for text in (run + "x" + FILES[maker], FILES[maker].replace(old, old + run + "x")):
            is_trace(path := save(tmp_path, text, "a.txt"))
            try:
                assert len(read_trace(path).gamma) == 2
            except InputError as error:
                assert len(str(error)) < 1000
