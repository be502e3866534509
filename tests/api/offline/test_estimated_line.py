"""A wavelength or a loss that scans have to show: its uncertainty, and what depends on it."""

import numpy as np
import pytest

from gammaline import api
from gammaline.solve.correction.file import Calibration
from support.benches import benches, field, regions

POSITIONS = benches.CARRIAGE_M
LOAD = 0.3 + 0.5j
NEPER = np.log(10) / 20
SOL = {"short": -1, "open": 1, "load": 0}


@pytest.fixture
def scan():
    rng = np.random.default_rng(0)

    def take(gamma, positions_m=POSITIONS, beyond_m=0.0, loss_db_m=0.0, noise=5e-4, diode=False):
        values = field(gamma, positions_m + beyond_m, alpha=loss_db_m * NEPER)
        i, q = noise * rng.normal(size=(2, len(positions_m)))
        return positions_m, np.abs(values) + i if diode else values + i + 1j * q

    return take


CASES = {
    "a short elsewhere": lambda scan: api.measure(scan(LOAD, POSITIONS + 0.4), short=scan(-1)),
    "its loss elsewhere": lambda scan: api.measure(
        scan(LOAD, POSITIONS + 0.4, loss_db_m=1),
        short=scan(-1, loss_db_m=1),
        wavelength=0.2,
        loss="auto",
    ),
    "a short at the same stops": lambda scan: api.measure(scan(LOAD), short=scan(-1)),
    "an extension": lambda scan: api.measure(scan(LOAD, beyond_m=1), extension="1m"),
    "a calibration's extension": lambda scan: api.measure(
        scan(LOAD, beyond_m=1), cal=api.calibrate({"short": scan(-1)}, extension="1m")
    ),
    "an extension after a calibration": lambda scan: api.measure(
        scan(LOAD, beyond_m=1), cal=api.calibrate({"short": scan(-1)}), extension="1m"
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_uncertainty_holds_the_line_s_error_as_far_as_it_carries(case, scan):
    found = [CASES[case](scan) for _ in range(40)]
    assert np.mean([regions.holds(each, LOAD) for each in found]) > 0.8
    errors = [abs(each.gamma[0] - LOAD) ** 2 / each.cov[0, ::2].sum() for each in found]
    assert 0.4 < np.mean(errors) < 2


def test_the_file_keeps_the_line_s_variance_and_the_summary_names_each_extension(scan, tmp_path):
    made = api.calibrate({"short": scan(-1)}, extension="1m", output=tmp_path / "cal.json")
    found = api.measure(scan(LOAD), cal=tmp_path / "cal.json", extension="2cm")
    assert found.budget["line"][0] > 10 * found.budget["noise"][0]
    assert found.summary.endswith("extended by 1000 mm, extended by 20 mm")
    document = made.document()
    document["terms"]["paper"][0]["line_variance"] = [0, -1]
    with pytest.raises(api.InputError, match="line_variance"):
        Calibration.parse(document)


@pytest.mark.parametrize(
    "line", [{"loss": 3}, {"loss": "auto"}, {"loss": "auto", "wavelength": 0.2}], ids=str
)
def test_an_offset_of_the_measuring_line_has_the_line_as_it_was_found(line, scan, tmp_path):
    kit = tmp_path / "kit.toml"
    kit.write_text('[standards.eighth]\ntype = "short"\nlength = "25 mm"\n')
    eighth = -np.exp(-0.05 * (3 * NEPER + 2j * np.pi / 0.2))
    lossy = {"loss_db_m": 3, "noise": 1e-5}
    standards = {"short": -1, "eighth": eighth, "load": 0}
    cal = api.calibrate({w: scan(g, **lossy) for w, g in standards.items()}, kit=kit, **line)
    assert api.measure(scan(LOAD, **lossy), cal=cal).gamma == pytest.approx(LOAD, abs=1e-4)
    assert api.verify(scan(eighth, **lossy), "eighth", cal=cal, kit=kit, tolerance=1e-4)


def test_a_diode_takes_the_loss_from_a_match_and_never_from_a_short(scan):
    lossy = {"loss_db_m": 1, "diode": True}
    with pytest.raises(api.InputError, match=r"the short, the arrays: .* cannot show the loss"):
        api.measure(scan(LOAD, **lossy), short=scan(-1, **lossy), loss="auto")
    cal = api.calibrate({w: scan(g, **lossy) for w, g in SOL.items()}, loss="auto")
    found = api.measure(scan(LOAD, **lossy), cal=cal)
    assert found.loss_db_m == pytest.approx(1, abs=0.05)
    assert found.wavelength_m == pytest.approx(0.2, rel=1e-4)
