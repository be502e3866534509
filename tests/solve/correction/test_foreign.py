"""Calibrations of NanoVNA-Saver and LibreVNA, against scikit-rf's from the same readings."""

import json
import random
import re

import numpy as np
import pytest
import skrf

from gammaline import api
from gammaline.cli.plant_check import check
from gammaline.process.distributions import from_readings
from gammaline.solve.correction.file import Calibration
from support import ROOT, foreign
from support.benches import solve, write_s1p
from support.cables import IDEAL, PART, Cabled
from support.tables import save

BAND_HZ = np.linspace(1e9, 3e9, 21)
BENCH = Cabled(None, round_trip_s=1e-9)
KIT = foreign.actual(BAND_HZ, inductance_first=False)


def readings(standards, bench=BENCH):
    return {name: bench.raw(gamma, BAND_HZ) for name, gamma in standards.items()}


def by_scikit_rf(raw, standards, reading):
    def network(gamma):
        return skrf.Network(frequency=BAND_HZ, s=gamma + 0j * BAND_HZ, f_unit="Hz")

    made = skrf.calibration.OnePort(*([network(g[n]) for n in IDEAL] for g in (raw, standards)))
    return made.apply_cal(network(reading)).s[:, 0, 0]


@pytest.fixture
def part(tmp_path):
    return write_s1p(tmp_path / "part.s1p", BAND_HZ, BENCH.raw(PART, BAND_HZ))


@pytest.mark.parametrize("two_port", [False, True])
def test_nanovna_saver_takes_its_standards_as_ideal_and_says_so(tmp_path, part, two_port):
    path = save(tmp_path, foreign.saver_calibration(BAND_HZ, readings(KIT), two_port), "sol.cal")
    found = api.measure(part, cal=path)
    expected = by_scikit_rf(readings(KIT), IDEAL, BENCH.raw(PART, BAND_HZ))
    assert found.gamma == pytest.approx(expected, abs=1e-12)
    assert any("taken as ideal" in text for text in found.warnings)


def test_its_readings_calibrate_with_its_kit(tmp_path, part):
    raw = readings(foreign.actual(BAND_HZ, inductance_first=True))
    path = save(tmp_path, foreign.saver_calibration(BAND_HZ, raw), "sol.cal")
    kit = save(tmp_path, foreign.SAVER_KIT, "NanoVNASaver.ini")
    made = api.calibrate(dict.fromkeys(IDEAL, path), kit=kit)
    assert not made.header.warnings
    assert api.measure(part, cal=made).gamma == pytest.approx(PART, abs=1e-9)


def test_librevna_brings_its_kit_its_time_and_a_calibration_for_each_port(tmp_path, part):
    other = Cabled(None, round_trip_s=0.5e-9)
    text = foreign.libre_calibration(BAND_HZ, {1: readings(KIT), 2: readings(KIT, other)})
    found = api.measure(part, cal=(path := save(tmp_path, text, "bench.cal")))
    assert found.gamma == pytest.approx(PART, abs=1e-9) and not found.warnings
    header = Calibration.load(path).header
    assert (header.kit, header.time[:10]) == ("Drawer 7", "2023-11-14")
    raw = other.raw(PART, BAND_HZ)
    rows = np.column_stack([BAND_HZ, np.full((21, 6), 0.1), raw.real, raw.imag])
    np.savetxt(both := tmp_path / "part.s2p", rows, header="Hz S RI R 50")
    assert api.measure(both, cal=path, port=2).gamma == pytest.approx(PART, abs=1e-9)


def test_a_swap_in_another_program_is_seen_by_whoever_measures(tmp_path, part):
    swapped = readings({"short": 1, "open": -1, "load": 0})
    path = save(tmp_path, foreign.saver_calibration(BAND_HZ, swapped), "sol.cal")
    assert any("short and open are swapped" in w for w in api.measure(part, cal=path).warnings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (foreign.libre_calibration(BAND_HZ, {1: readings(KIT)}, kind="TRL"), "is a TRL"),
        (foreign.libre_calibration(BAND_HZ, {}), "no calibration by short, open and load"),
        (foreign.libre_calibration(BAND_HZ, {1: readings(KIT)}, {"standards": None}), "no short"),
        ('{"measurements": [], "port1StandardMale": true}', "save it again"),
        (foreign.saver_calibration(BAND_HZ, readings(IDEAL)) + "4e9 1 2\n", "line 25: is not"),
        (foreign.saver_calibration(BAND_HZ, readings(IDEAL | {"open": -1})), "'open' coincide"),
        (foreign.saver_calibration(BAND_HZ, readings(IDEAL | {"open": 0, "load": 1})), "swapped"),
    ],
    ids=range(7),
)
def test_what_cannot_be_used_is_refused_by_name(tmp_path, text, cause):
    with pytest.raises(api.InputError, match=rf"bad\.cal: .*{cause}"):
        Calibration.load(save(tmp_path, text, "bad.cal"))


@pytest.mark.parametrize("program", ["saver", "libre", "gammaline"])
def test_a_plant_corrects_an_analyser_with_it(plants, program):
    plant = plants(
        '[instruments.line1]\ncoupler = true\nsense = "phasor"\n'
        'frequency = "1.5 GHz"\ncalibration = "sol.cal"\n'
        '[instruments.line1.source]\ntype = "simulator"\n'
    )
    if program == "saver":
        save(plant.folder, foreign.saver_calibration(BAND_HZ, readings(IDEAL)), "sol.cal")
    elif program == "libre":
        save(plant.folder, foreign.libre_calibration(BAND_HZ, {1: readings(KIT)}), "sol.cal")
    else:
        Cabled(plant.folder, round_trip_s=1e-9).calibrate(BAND_HZ, output=plant.folder / "sol.cal")
    checked = check(plant.path)
    assert any("taken as ideal" in text for text in checked.warnings()) == (program == "saver")
    channels = 0.4j * np.array([[1, BENCH.raw(PART, 1.5e9)]])
    results = solve(checked.setups["line1"], from_readings(channels, np.array([1.5e9])))
    assert results.gamma == pytest.approx(PART, abs=1e-9) and not results.flags.any()


MUTATIONS = 80
_WORDS = ("", "0", "-1", "1e999", "1e308", "1e-320", "nan", "NaN", "null", "true", "[]", "{}", '""')
_WORDS += ("9" * 400, "[" * 2000, '"1e30 ps"', "\x00", "\n", "²")


def mutated(text, rng):
    """With a word replaced, or with a piece dropped, doubled or cut off."""
    tokens = list(re.finditer(r'"[^"\n]*"|[-+.\w]+', text))
    first = rng.choice(tokens)
    last = rng.choice([token for token in tokens if token.start() >= first.start()][:12])
    before, piece, after = (
        text[: first.start()],
        text[first.start() : last.end()],
        text[last.end() :],
    )
    if rng.random() < 0.75:
        return before + rng.choice([*_WORDS, rng.choice(tokens)[0]]) + text[first.end() :]
    return rng.choice([before + after, before + piece * 2 + after, before])


def valid_files(folder):
    band_hz, fixtures = BAND_HZ[:3], ROOT / "tests/fixtures"
    raw = {name: values[:3] for name, values in readings(KIT).items()}
    tabled = foreign.libre_kit()
    points = [{"frequency": f, "Sparams": [{"real": 0.01, "imag": 0}]} for f in (1e9, 2e9)]
    tabled["standards"][2]["params"]["touchstone"] = {"ports": 1, "datapoints": points}
    own = Cabled(folder).calibrate(band_hz, {f"{n}~0.002": g for n, g in IDEAL.items()})
    return {
        "own.json": own.text(),
        "probes.json": (fixtures / "calibration/version1-probes.json").read_text(),
        "saver.cal": foreign.saver_calibration(band_hz, raw),
        "libre.cal": foreign.libre_calibration(band_hz, {1: raw}, tabled),
        "kit.calkit": json.dumps(tabled),
        "kit.ini": foreign.SAVER_KIT,
        "kit.toml": '[standards.open]\nlength = "5 mm"\nloss = "0.004 dB/sqrt(GHz)"\nc0 = 50\n'
        '[standards.short]\ndelay = "30 ps"\nloss = "2 Gohm/s"\noffset_impedance = 51\nl1 = 3\n'
        "[standards.load]\nresistance = 50.2\nl0 = 100\nc0 = 20\nuncertainty = 0.002\n",
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    ["own.json", "probes.json", "saver.cal", "libre.cal", "kit.calkit", "kit.ini", "kit.toml"],
)
def test_no_mutation_of_a_valid_file_gives_anything_but_a_result_or_a_refusal(tmp_path, name):
    text, rng, bench = valid_files(tmp_path)[name], random.Random(name), Cabled(tmp_path)
    standards = {n: bench.read(n, gamma, BAND_HZ[:3]) for n, gamma in IDEAL.items()}
    part = bench.read("part", PART, [1e9, 1.05e9, 1.5e9])
    if name == "probes.json":
        part = ROOT / "tests/fixtures/calibration/probes.csv"
    outcomes = []
    for content in [text, *(mutated(text, rng) for _ in range(MUTATIONS))]:
        path = save(tmp_path, content, name)
        try:
            made = api.calibrate(standards, kit=path) if name.startswith("kit") else path
            repr(api.measure(part, cal=made))
            outcomes.append("measured")
        except api.InputError:
            outcomes.append("refused")
    assert outcomes[0] == "measured" and {"measured", "refused"} == set(outcomes[1:])
