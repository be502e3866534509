import numpy as np
import pytest
from scipy import stats

from gammaline.acquire.simulator.circuit import Impairments, readings
from gammaline.acquire.simulator.noise import normal
from gammaline.acquire.simulator.source import Simulator, SimulatorOptions
from gammaline.core.model.flags import Flag
from gammaline.core.model.line import Line
from gammaline.core.model.setup import COUPLER
from gammaline.process.distributions import distributions
from support.benches import solve
from support.blocks import SETUP

CARRIAGE = SETUP.replace(positions_m=tuple(np.linspace(0.02, 0.22, 101)), fixed_probes=False)
PROPAGATION = Line().propagation(1.5e9)


def taken(simulator, elapsed_s):
    samples, frequency_hz = simulator.take(np.asarray(elapsed_s, float))
    raw = {"samples": samples, "frequency_hz": frequency_hz, "time_ns": np.zeros(len(samples), int)}
    return distributions(simulator.setup, raw)


def solved(simulator, elapsed_s):
    return solve(simulator.setup, taken(simulator, elapsed_s))


def simulator(setup=SETUP, **options):
    return Simulator(SimulatorOptions(**{"seed": 1, "load": "0.3@50"} | options), setup)


@pytest.mark.parametrize("fixed", [True, False])
def test_the_ideal_bench_is_the_papers_equation(fixed):
    positions, gamma = np.array(SETUP.positions_m), 0.3 + 0.4j
    iq = readings(np.array([gamma]), positions, PROPAGATION, Impairments(), fixed_probes=fixed)[0]
    field = np.exp(PROPAGATION * positions) * (1 + gamma * np.exp(-2 * PROPAGATION * positions))
    np.testing.assert_allclose(iq / iq[0], np.conj(field / field[0]), atol=1e-12)
    np.testing.assert_allclose(abs(iq), abs(field), atol=1e-12)


def test_one_loading_probe_is_the_same_circuit_fixed_or_moving():
    bench = Impairments(probe_admittance="0.01+0.1j", generator_mismatch="0.2@30")
    arguments = (np.array([0.5j, -1]), np.array([0.07]), 0.1 + PROPAGATION, bench)
    fixed, moving = (readings(*arguments, fixed_probes=fixed) for fixed in (True, False))
    np.testing.assert_allclose(fixed, moving, atol=1e-12)


@pytest.mark.parametrize(
    "impairment",
    [
        *({"iq_gain": 0.012}, {"iq_phase_deg": 0.32}, {"dc_offset": "0.01"}, {"sense": "phasor"}),
        *({"probe_admittance": "0.02j"}, {"generator_mismatch": "0.05"}, {"connector": "0.015"}),
        *({"position_jitter": "0.1 mm"}, {"drive_spread": 0.2}, {"reference_phase_deg": 0}),
    ],
    ids=lambda impairment: next(iter(impairment)),
)
def test_each_impairment_changes_the_samples(impairment):
    ideal, impaired = (
        taken(simulator(CARRIAGE, snr_db=200, **o), [0]).iq for o in ({}, impairment)
    )
    assert abs(impaired - ideal).max() > 1e-3 * abs(ideal).max()


@pytest.mark.parametrize("setup", [SETUP, CARRIAGE], ids=["probes", "carriage"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"line": Line(loss=3, velocity="0.7c")},
        {"frequencies_hz": (1e9, 2e9)},
        {"direction": "to-load"},
    ],
    ids=["air", "lossy", "stepping", "reversed"],
)
def test_the_solver_finds_the_simulated_load(setup, changes):
    results = solved(simulator(setup.replace(**changes), load="0.3+0.4j"), range(4))
    np.testing.assert_allclose(results.gamma, 0.3 + 0.4j, atol=1e-3)
    assert set(results.frequency_hz) == set(changes.get("frequencies_hz", [1.5e9]))


def test_the_noise_is_the_stated_ratio():
    sweeps = taken(simulator(load="load", snr_db=40, samples=4), np.zeros(4000))
    scatter = np.sqrt(np.mean(abs(sweeps.iq - sweeps.iq.mean(axis=0)) ** 2))
    assert scatter / sweeps.amplitude.mean() == pytest.approx(0.01 / 2, rel=0.03)


def test_too_much_drive_clips_and_none_is_no_signal():
    assert (solved(simulator(level=1.0), [0, 0]).flags & Flag.CLIPPED).all()
    silent = solved(simulator(level=0), [0, 0])
    assert (silent.flags & Flag.NO_SIGNAL).all() and np.isnan(silent.gamma).all()


def test_a_drifting_load_waits_moves_and_comes_back():
    drift = {"to": "0.5", "after": 10, "over": 20, "back": True}
    gamma = solved(simulator(load="0.1", drift=drift), [0, 10, 20, 30, 40, 50]).gamma
    np.testing.assert_allclose(gamma, [0.1, 0.1, 0.3, 0.5, 0.3, 0.1], atol=1e-3)


def test_a_stream_of_parts_scatters_and_has_its_share_of_defects():
    parts = {"sweeps": 3, "spread": 0.01, "defect": "0.6", "defect_rate": 0.1}
    gamma = solved(simulator(load="0.1", parts=parts), np.zeros(3000)).gamma.reshape(-1, 3)
    assert abs(gamma - gamma[:, :1]).max() < 2e-3
    defective = gamma[:, 0].real > 0.35
    assert defective.mean() == pytest.approx(0.1, abs=0.03)
    assert gamma[~defective, 0].real.std() == pytest.approx(0.01, rel=0.1)


def test_a_trigger_brings_the_next_part_and_a_mark_the_standard():
    source = simulator(load="0.1", parts={"defect": "0.6", "defect_every": 2})
    seen = []
    for mark in ({"part": {}}, {"part": {}}, {"part": {}}, {"standard": "short"}, {}):
        source.announce(mark)
        seen.append(solved(source, [0]).gamma[0])
    np.testing.assert_allclose(seen, [0.1, 0.6, 0.1, -1, 0.1], atol=2e-3)


def test_the_fast_noise_cannot_be_told_from_numpy_s():
    rng = np.random.default_rng(0)
    fast = normal(rng, 1_000_001)
    assert fast.shape == (1_000_001,) and fast.std() == pytest.approx(1, abs=0.003)
    assert stats.ks_2samp(fast, rng.standard_normal(1_000_000)).pvalue > 0.01
    assert np.mean(np.abs(fast) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.15)
    assert max(abs(np.mean(fast[lag:] * fast[:-lag])) for lag in range(1, 9)) < 0.004


def test_a_coupler_reads_its_two_waves_through_its_matrix_and_its_directivity():
    def ratio(setup, **options):
        iq = taken(simulator(setup, sense="phasor", snr_db=90, **options), [0]).iq[0]
        return iq[1] / iq[0]

    setup, load = SETUP.replace(**COUPLER), 0.3 * np.exp(1j * np.radians(50))
    assert ratio(setup, generator_mismatch=0.2) == pytest.approx(load, abs=2e-4)
    leaky = (load + 0.05j) / (1 + 0.05j * load)
    assert ratio(setup, directivity="0.05j") == pytest.approx(leaky, abs=2e-4)
    stated = setup.replace(coupler_matrix=((1, 0), (0.1, 0.5j)))
    assert ratio(stated) == pytest.approx(0.1 + 0.5j * load, abs=2e-4)
    assert solved(simulator(stated), [0]).gamma[0] == pytest.approx(load, abs=2e-3)
    with pytest.raises(ValueError, match="directivity: needs a coupler"):
        simulator(directivity=0.1)
