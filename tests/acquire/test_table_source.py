import itertools
import json
from threading import Event

import numpy as np
import pytest

from gammaline.acquire.table_source import TableOptions, TableSource
from gammaline.core.config.instrument import Instrument
from gammaline.core.errors import InputError
from gammaline.core.settings import validate
from support import gammaline
from support.plants import HISTORY
from support.tables import save

MIXED = """scan,frequency_ghz,x_mm,i,q
a,1,20,3,4
a,1,10,1,2
b,2,10,5,6
b,2,20,7,8
c,1,10,9,10
c,1,30,11,12
d,1,10,13,14
d,1,20,15,16
"""
PLAIN = "x_mm,amplitude\n10,1\n20,2\n30,3\n"


def source(folder, text, options=(), **instrument):
    options = validate(TableOptions, {"path": save(folder, text), **dict(options)})
    return TableSource(options, validate(Instrument, {"source": {}, **instrument}).setup())


def test_sweeps_come_in_the_file_s_order_with_their_own_geometry(tmp_path):
    table = source(tmp_path, MIXED, {"repeat": 2})
    captures = list(table.captures(Event()))
    assert not table.paced
    assert (table.setup.frequencies_hz, table.setup.detector) == ((1e9, 2e9), "iq")
    samples = np.concatenate([capture.samples for capture in captures])
    assert samples.shape == (8, 2, 2, 1)
    assert samples.ravel().tolist() == 2 * list(range(1, 17))
    assert [
        (c.frequency_hz.tolist(), (c.setup or table.setup).positions_m) for c in captures
    ] == 2 * [
        ([1e9, 2e9], (0.01, 0.02)),
        ([1e9], (0.01, 0.03)),
        ([1e9], (0.01, 0.02)),
    ]


def test_stated_probes_keep_their_order(tmp_path):
    probes = ["30 mm", "10 mm", "20 mm"]
    table = source(tmp_path, PLAIN, {"detector": "square"}, probes=probes, frequency="1 GHz")
    (capture,) = table.captures(Event())
    assert (table.setup.positions_m, table.setup.detector) == ((0.03, 0.01, 0.02), "square")
    assert (table.setup.frequencies_hz, capture.frequency_hz) == ((1e9,), None)
    assert capture.samples.tolist() == [[[[3]], [[1]], [[2]]]]


def test_a_long_table_comes_in_pieces(tmp_path):
    rows = "".join(f"{n // 10},{n % 10},{n}\n" for n in range(40_000))
    captures = list(source(tmp_path, "scan,x_mm,u\n" + rows).captures(Event()))
    assert len(captures) > 1
    assert np.concatenate([c.samples for c in captures]).ravel().tolist() == list(range(40_000))


def test_a_rate_spaces_the_sweeps_and_forever_ends_when_stopped(tmp_path):
    class Stop:
        waits_s = ()

        def wait(self, seconds):
            self.waits_s += (seconds,)
            return len(self.waits_s) > 3

    table = source(tmp_path, PLAIN, {"rate": 0.001, "repeat": "forever"})
    assert len(list(itertools.islice(table.captures(stop := Stop()), 9))) == 3
    assert table.paced
    assert stop.waits_s == pytest.approx((1000, 2000, 3000, 4000), abs=200)


@pytest.mark.parametrize(
    ("text", "options", "instrument", "message"),
    [
        (PLAIN, {}, {"probes": ["1 cm", "2 cm"]}, "3 positions, and the instrument 2: .*`probes`"),
        (
            PLAIN,
            {},
            {"carriage": {"start": "10 mm", "stop": "40 mm", "points": 3}},
            "at 20 mm where the instrument has 25 mm: correct `carriage`",
        ),
        (PLAIN, {}, {"frequency": [1e9, 2e9]}, "no frequency column"),
        (MIXED, {}, {"frequency": 1e9}, "a scan at 2 GHz, which the instrument does not state"),
        (MIXED, {}, {"wavelength": "20 cm"}, "one wavelength cannot serve"),
        ("x,u\n1,2\n", {}, {}, "or state position_unit"),
        (PLAIN, {"repeat": True}, {}, "repeat: is how often"),
    ],
)
def test_contradictions(tmp_path, text, options, instrument, message):
    with pytest.raises(InputError, match=message):
        source(tmp_path, text, options, **instrument)


def noisy_table(amplitude_only):
    """Six loads at two frequencies, on two sets of positions, the rows of each shuffled."""
    random, lines = np.random.default_rng(0), []
    for scan in range(6):
        frequency_hz = (1.5e9, 2e9)[scan % 2]
        position_m = random.permutation(np.linspace(0.02, 0.22, 31 if scan in (2, 3) else 41))
        wave = np.exp(2j * np.pi * frequency_hz / 299_792_458 * position_m)
        field = wave + 0.1 * (scan + 1) * np.exp(1j * scan) / wave
        field += 1e-3 * random.normal(size=2 * len(wave)).view(complex)
        for x, z in zip(position_m, field, strict=True):
            reading = f"{20 * np.log10(abs(z))}" if amplitude_only else f"{z.real};{-z.imag}"
            lines.append(f"{scan};{frequency_hz};{x};{reading}\n".replace(".", ","))
    return f"scan;f (Hz);x (m);{'U (dB)' if amplitude_only else 'I;Q'}\n" + "".join(lines)


def test_a_plant_gives_what_measure_gives(plants, tmp_path):
    paths = {n: save(tmp_path, noisy_table(n == "diode"), f"{n}.csv") for n in ("iq", "diode")}
    sources = [
        f"[instruments.{n}.source]\ntype = 'table'\npath = '{p}'\n" for n, p in paths.items()
    ]
    plant = plants(*sources, HISTORY)
    plant.run()
    for name, path in paths.items():
        stored = sorted(
            (r for r in plant.stored() if r["instrument"] == name), key=lambda r: r["sweep"]
        )
        measured = [
            json.loads(line) for line in gammaline("measure", path, "--json").stdout.splitlines()
        ]
        assert len(stored) == len(measured) == 6
        for scan, (ours, theirs) in enumerate(zip(stored, measured, strict=True)):
            truth = 0.1 * (scan + 1) * np.exp(1j * scan)
            assert complex(ours["re"], ours["im"]) == pytest.approx(truth, abs=3e-3)
            assert ours["flags"] == theirs["flags"]
            for key in ("re", "im", "cov", "frequency_hz"):
                assert ours[key] == pytest.approx(theirs[key], rel=1e-6)
