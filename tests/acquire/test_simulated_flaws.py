"""Each flaw of the simulator does to Γ what the same flaw of the independent model does."""

from dataclasses import replace

import numpy as np
import pytest

from gammaline.acquire.simulator.source import Simulator, SimulatorOptions
from gammaline.core.errors import InputError
from gammaline.core.model.flags import Flag
from gammaline.core.model.setup import Setup
from support.benches import CARRIAGE, PROBES, solve
from support.flawed import plain, processed, setup_of
from support.flaws import flaws

LOAD, DEGREE = 0.4 + 0.3j, np.radians(1)


def simulator(setup=PROBES, **keys):
    return Simulator(SimulatorOptions(**{"seed": 1, "load": LOAD} | keys), setup)


def gammas(source, count=1):
    samples, _ = source.take(np.zeros(count))
    return solve(source.setup, processed(source.setup, samples)).gamma


def rms(errors):
    return np.sqrt(np.mean(np.abs(errors) ** 2))


# The bench, the simulator's keys, and the model's where they differ.
FLAWS = [
    ("carriage", {"level_drift": 0.01}, None),
    ("carriage", {"phase_drift_deg": 1}, {"phase_drift": DEGREE}),
    ("carriage", {"phase_noise_deg": 1}, {"phase_noise": DEGREE}),
    ("carriage", {"phase_walk_deg": 1}, {"phase_walk": DEGREE}),
    ("carriage", {"depth_slope": 0.05}, None),
    ("carriage", {"depth_ripple": 0.03}, None),
    ("carriage", {"flex_deg": 2}, {"flex": 2 * DEGREE}),
    ("carriage", {"flex_random_deg": 2}, {"flex_random": 2 * DEGREE}),
    ("carriage", {"scale_error": 0.001}, {"scale": 0.001}),
    ("carriage", {"backlash": 2e-4}, None),
    ("carriage", {"homing": 3e-5}, None),
    ("carriage", {"compression": 0.0115}, None),
    ("carriage", {"moving": 0.05}, None),
    ("probes", {"wander": 2e6}, None),
    ("probes", {"harmonic": 0.01}, None),
    ("probes", {"leak": 0.01}, None),
    ("probes", {"gain_drift": 0.005}, None),
    ("probes", {"broken": 0.9}, None),
    ("probes", {"repeatability": 6e-4}, None),
    ("probes", {"hum": 0.001}, None),
    ("diodes", {"knee": 2}, None),
    ("diodes", {"harmonic": 0.05}, None),
]


@pytest.mark.parametrize(("kind", "ours", "theirs"), FLAWS, ids=[f"{k} {o}" for k, o, _ in FLAWS])
def test_a_flaw_gives_the_models_error(kind, ours, theirs, monkeypatch):
    # The flaws are compared, so the fit must not take a drift out.
    monkeypatch.setattr("gammaline.solve.estimators.iq_fit.follow_source", lambda *_: None)
    model, rng, count = flaws(), np.random.default_rng(0), 60
    line = replace(plain(kind, **(theirs or ours)), snr_db=120, n=64 if "hum" in ours else 2)
    if "harmonic" in ours:
        # Probes an eighth of a wavelength apart are blind to the third harmonic.
        line = replace(line, positions=np.array([0.04, 0.057, 0.09, 0.121]))
    setup, raw = setup_of(line), {"ours": [], "theirs": []}
    for seed, load in enumerate(model.loads(rng, count, 0.3, 0.6)):
        aged = model.aged(replace(line, seed=seed), rng)
        raw["theirs"].append((load, model.samples(aged, model.connect(aged, load, rng), rng)))
        keys = {"seed": seed, "bench_seed": seed, "samples": line.n, "diode": line.diode}
        source = simulator(setup, load=load, snr_db=110, adc="float32", **keys, **ours)
        raw["ours"].append((load, source.take(np.zeros(1))[0][0]))
    errors = {}
    for name, taken in raw.items():
        loads, samples = map(np.array, zip(*taken, strict=True))
        errors[name] = rms(solve(setup, processed(setup, samples)).gamma - loads)
    assert errors["theirs"] > 5e-5
    assert errors["ours"] / errors["theirs"] == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("flaw", [{"lowpass": 0.5}, {"flicker": 300}, {"duty": 0.3}], ids=str)
def test_the_samples_scatter_as_the_models_do(flaw):
    line, rng = plain("probes", snr_db=60 + 10 * np.log10(64), **flaw), np.random.default_rng(0)
    theirs = np.array([flaws().samples(line, 0, rng) for _ in range(300)]) / abs(line.drive)
    ours = simulator(load=0, samples=64, **flaw).take(np.zeros(300))[0] / (32767 / 4)
    for statistic in (lambda x: x.var(axis=3).mean(), lambda x: x.mean(axis=3).var(axis=0).mean()):
        assert statistic(ours) == pytest.approx(statistic(theirs), rel=0.15)


def test_the_kit_is_the_models_real_kit():
    kit = flaws().real_kit(np.random.default_rng(0))
    source = simulator(kit_open_ff=50, kit_load=complex(kit["load"]), snr_db=90)
    for name, gamma in kit.items():
        source.announce({"standard": name})
        assert gammas(source)[0] == pytest.approx(gamma, abs=2e-4)


def test_a_connection_holds_until_the_next_part_or_standard():
    source, seen = simulator(load=0, repeatability=0.01, snr_db=80), []
    for mark in [{"part": {}}, {"standard": "load"}] * 50:
        source.announce(mark)
        seen.append([*gammas(source, 2), *gammas(source)])
    assert np.abs(np.diff(seen)).max() < 3e-4
    assert rms(seen[::2]) == pytest.approx(0.01, rel=0.25)
    assert rms(seen[1::2]) == pytest.approx(0.01, rel=0.25)


def test_standards_meet_the_bench_before_it_ages():
    source = simulator(broken=0.5, gain_drift=0.05)
    assert abs(gammas(source)[0] - LOAD) > 0.05
    source.announce({"standard": "0.5"})
    assert gammas(source)[0] == pytest.approx(0.5, abs=1e-3)


def test_diodes_differ_in_gain_and_in_knee():
    def spread(**keys):
        voltage = simulator(load=0, diode=True, snr_db=90, **keys).take(np.zeros(1))[0].mean(axis=3)
        return np.ptp(voltage) / voltage.mean()

    assert spread(knee=1) < 1e-3 and 0.05 < spread(probe_spread=0.1) < 0.45
    assert 0.02 < spread(knee=1, knee_spread=0.3) < 0.3


def test_few_bits_round_coarsely_and_a_load_that_moves_is_unsteady():
    coarse = simulator(bits=8)
    assert coarse.setup.full_scale == 127 and 1e-3 < abs(gammas(coarse)[0] - LOAD) < 3e-2
    source = simulator(moving=0.2)
    results = solve(source.setup, processed(source.setup, source.take(np.zeros(5))[0]))
    assert (results.flags & Flag.UNSTEADY).all()


def test_only_an_unimpaired_simulator_needs_no_allowance():
    assert simulator(snr_db=30, sense="phasor", diode=True).setup.allowance == 0
    assert simulator(PROBES.replace(allowance=0.01)).setup.allowance == 0.01
    for flaw in ({"connector": 0.01}, {"hum": 0.001}, {"kit_load": 0.01}):
        assert simulator(**flaw).setup.allowance is None


@pytest.mark.parametrize("adc", ["int16", "float32"])
@pytest.mark.parametrize("snr_db", [60, 75, 90, 140, 300])
def test_a_quiet_simulator_is_not_frozen(snr_db, adc):
    source = simulator(snr_db=snr_db, adc=adc)
    assert not processed(source.setup, source.take(np.zeros(200))[0]).flags.any()


@pytest.mark.parametrize(
    ("setup", "keys", "cause"),
    [
        (PROBES, {"flex_deg": 1}, "needs a carriage"),
        (CARRIAGE, {"gain_drift": 0.01}, "needs fixed probes"),
        (PROBES, {"knee": 1}, "needs diode"),
        (PROBES, {"diode": True, "compression": 0.01}, "needs an I/Q"),
        (PROBES, {"wander": 2e9}, "less than the frequency"),
        (Setup(positions_m=(0, 0.1), line={"wavelength": 0.3}), {"wander": 1e6}, "frequency"),
    ],
)
def test_a_flaw_that_the_instrument_cannot_have_is_refused(setup, keys, cause):
    with pytest.raises(InputError, match=cause):
        simulator(setup, **keys)
