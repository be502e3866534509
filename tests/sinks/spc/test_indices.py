import numpy as np
import pytest

from gammaline.core.model.limits import Limits
from gammaline.sinks.spc.capability import Capability
from gammaline.sinks.spc.characteristic import Characteristic
from gammaline.sinks.spc.quantities import Readings, quantities
from gammaline.sinks.spc.subgroups import Steps


def records(gamma, cuts=(1, 1, 7), frequencies_hz=(1e9,), **limits):
    """Each limited quantity's record. The sweeps step through the frequencies."""
    steps, found = Steps(frequencies_hz), {}
    for quantity in quantities(Limits(**limits), steps):
        characteristic = Characteristic(quantity, steps)
        for rows in np.split(np.arange(len(gamma)), cuts):
            watts = np.full(len(rows), 1000.0)
            characteristic.add(Readings(rows % len(steps), gamma[rows] + 0j, watts))
        found[quantity.name] = characteristic.record()
    return found


def indices(values, low, high):
    margin = min(high - values.mean(), values.mean() - low)
    within = np.abs(np.diff(values)).mean() / 1.128
    return pytest.approx([margin / (3 * within), margin / (3 * values.std(ddof=1))], rel=1e-3)


def test_a_drift_lowers_ppk_and_leaves_cpk():
    modulus = np.linspace(0.1, 0.13, 2000) + np.random.default_rng(0).normal(0, 0.002, 2000)
    found = records(modulus, vswr_max=1.5)["magnitude"]
    assert [found["cpk"], found["ppk"]] == indices(modulus, -np.inf, 0.2)
    assert found["sigma_within"] == pytest.approx(0.002, rel=0.05)
    assert found["cpk"] > 4 * found["ppk"] and found["note"] is None


def test_each_limited_quantity_has_indices_and_a_histogram_with_its_limits_as_edges():
    rng = np.random.default_rng(1)
    modulus, degrees = rng.normal(0.2, 0.01, 500), rng.normal(180, 6, 500)
    gamma = modulus * np.exp(1j * np.radians(degrees))
    found = records(
        gamma,
        magnitude_min=0.18,
        magnitude_max=0.26,
        phase_deg=[150, -170],
        circle={"centre": "0.1@180", "radius": 0.12},
        reflected_w_max="45 W",
    )
    for name, values, low, high in (
        ("magnitude", modulus, 0.18, 0.26),
        ("phase_deg", degrees, 150, 190),
        ("distance", abs(gamma + 0.1), -np.inf, 0.12),
        ("reflected_w", 1000 * modulus**2, -np.inf, 45),
    ):
        record, histogram = found[name], found[name]["histogram"]
        assert [record["cpk"], record["ppk"]] == indices(values, low, high)
        assert record["outside"] == ((values < low) | (values > high)).sum() > 0
        assert histogram["counts"] == np.histogram(values, histogram["edges"])[0].tolist()
        assert sum(histogram["counts"]) + histogram["below"] + histogram["above"] == 500
        for limit in filter(np.isfinite, (low, high)):
            assert np.isclose(histogram["edges"], limit).any()


def test_a_band_is_shown_at_its_worst_limited_frequency():
    modulus = np.random.default_rng(2).normal([0.9, 0.1, 0.15], 0.005, (40, 3))
    mask = [{"start": "2 GHz", "stop": "3 GHz", "vswr_max": 1.5}]
    found = records(modulus.ravel(), frequencies_hz=(1e9, 2e9, 3e9), mask=mask)["magnitude"]
    assert (found["frequency_hz"], found["count"]) == (3e9, 40)
    assert [found["cpk"], found["ppk"]] == indices(modulus[:, 2], -np.inf, 0.2)


def test_an_index_that_would_mislead_is_withheld_or_doubted():
    noise = np.random.default_rng(3).normal(0, 0.01, (300, 2)) @ [1, 1j]
    for gamma, has_index, note in (
        (0.1 + noise[:29], False, "need 30 values"),
        (np.full(50, 0.1), False, "do not scatter"),
        (noise, True, "skewed"),
    ):
        found = records(gamma, vswr_max=1.5)["magnitude"]
        assert (found["cpk"] is not None, found["ppk"] is not None) == (has_index, has_index)
        assert note in found["note"]
    assert records(0.1 + noise[:30], vswr_max=1.5)["magnitude"]["cpk"] > 2


def test_the_monitor_gives_no_ppk_from_too_few_values():
    capability = Capability(Limits(vswr_max=1.5), Steps([1e9]))
    modulus = np.random.default_rng(4).normal(0.1, 0.01, 30)
    capability.add(np.zeros(29, int), modulus[:29] + 0j)
    assert capability.ppk() is None
    capability.add(np.zeros(1, int), modulus[29:] + 0j)
    assert capability.ppk() == pytest.approx((0.2 - modulus.mean()) / (3 * modulus.std(ddof=1)))


def test_a_part_s_resonance_is_held_against_its_limits():
    limits = Limits(resonance=["2.44 GHz", "2.46 GHz"], q_loaded_min=500)
    steps, rng = Steps(np.linspace(2.4e9, 2.5e9, 11).tolist()), np.random.default_rng(5)
    centre, quality = (Characteristic(q, steps) for q in quantities(limits, steps))
    fits = rng.normal([2.452e9, 700], [1e6, 30], (40, 2))
    for frequency_hz, q_loaded in fits:
        result = {"frequency_hz": 2.4e9, "re": 0.9, "im": 0.0}
        resonance = {"frequency_hz": frequency_hz, "q_loaded": q_loaded}
        part = {"verdict": "pass", "results": [result], "resonance": resonance}
        for characteristic in (centre, quality):
            characteristic.add(Readings.of_part(part, steps))
    found = [[each.record()[key] for key in ("cpk", "ppk")] for each in (centre, quality)]
    assert found == [indices(fits[:, 0], 2.44e9, 2.46e9), indices(fits[:, 1], 500, np.inf)]


def test_a_stray_value_is_counted_beside_the_chart():
    found = records(np.r_[np.full(200, 0.05), 0.3, 50], vswr_max=1.2)["magnitude"]
    assert found["histogram"]["above"] == found["outside"] == 2
    assert found["histogram"]["edges"][-1] < 0.1
