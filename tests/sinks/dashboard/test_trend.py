import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gammaline.core.clock import NS, parse_time
from gammaline.core.model.flags import Verdict
from gammaline.core.model.limits import Limits
from gammaline.sinks.dashboard import spectrum
from gammaline.sinks.dashboard.trend import SLICES, SPANS_S, Points, Trend

END_NS = 1_800_000_000 * NS


def points(time_ns, gamma, verdict=Verdict.PASS, frequency_hz=1e9):
    time_ns, gamma, verdict, frequency_hz = np.broadcast_arrays(
        np.atleast_1d(time_ns), np.asarray(gamma, complex), np.uint8(verdict), frequency_hz
    )
    return Points(time_ns, frequency_hz, gamma, np.angle(gamma, deg=True), verdict)


@given(seed=st.integers(0, 1000), span=st.sampled_from(list(SPANS_S)))
def test_each_slice_has_the_extremes_and_verdicts_of_its_points_in_any_order(seed, span):
    rng = np.random.default_rng(seed)
    time_ns = END_NS - rng.integers(0, 3 * SPANS_S[span] * NS, 1500)
    magnitude, verdict = rng.uniform(0, 1, 1500), rng.integers(1, 5, 1500)
    trend = Trend(Limits(magnitude_max=0.5))
    batches = np.array_split(np.argsort(time_ns), 7) * 2
    for rows in (batches[n] for n in rng.permutation(len(batches))):
        trend.add(points(time_ns[rows], magnitude[rows], verdict[rows]))

    view = trend.view(span, END_NS)
    where = (time_ns - parse_time(view["start"])) // round(view["step_s"] * NS)
    assert where.max() < SLICES
    for n in range(SLICES):
        own = magnitude[where == n]
        extremes = [view["magnitude"][edge][n] for edge in ("min", "max")]
        assert extremes == [min(own, default=None), max(own, default=None)]
        assert view["margin"]["min"][n] == min(0.5 - own, default=None)
        assert set(view["verdicts"][n]) == {Verdict(v).label for v in verdict[where == n]}


def test_one_bad_sweep_among_many_shows_on_a_tile_and_so_does_one_with_no_gamma():
    gamma, verdict = np.full(100_000, 0.1 + 0j), np.full(100_000, Verdict.PASS)
    gamma[[123, 77_777]], verdict[[123, 77_777]] = (0.3, np.nan), (Verdict.FAIL, Verdict.INVALID)
    trend = Trend(Limits(vswr_max=1.5))
    trend.add(points(END_NS - 1_000_000 * np.arange(100_000), gamma, verdict))
    sketch = trend.sketch(END_NS)
    assert max(filter(None, sketch["max"])) - sketch["limit"] == pytest.approx(0.1, abs=2e-5)
    for bad in (Verdict.FAIL, Verdict.INVALID):
        assert sum(bits >> bad & 1 for bits in sketch["verdicts"]) == 1


@pytest.mark.parametrize(("degrees", "shown"), [(179, [179, 181]), (1, [-1, 1])])
def test_a_phase_that_wavers_about_a_cut_stays_a_narrow_band(degrees, shown):
    trend = Trend(None)
    trend.add(points([END_NS] * 2, np.exp(1j * np.radians([degrees, -degrees]))))
    phase = trend.view("2min", END_NS)["phase_deg"]
    assert [phase["min"][-1], phase["max"][-1]] == pytest.approx(shown)


def test_points_show_after_the_clock_is_set_back():
    trend, earlier_ns = Trend(None), END_NS - 3600 * NS
    trend.add(points(END_NS, 0.1))
    trend.forget_after(earlier_ns)
    trend.add(points(earlier_ns, 0.4))
    assert trend.view("2min", earlier_ns)["magnitude"]["max"][-1] == 0.4


def test_a_thinned_spectrum_keeps_its_peak_its_notch_and_its_failure():
    gamma, verdict = np.full(10_001, 0.1), np.full(10_001, Verdict.PASS)
    gamma[[4001, 4002]], verdict[4003] = (0.9, 0.001), Verdict.FAIL
    view = spectrum.view(points(0, gamma, verdict, np.linspace(1e9, 2e9, 10_001)), None)
    assert len(view["re"]) <= spectrum.MAX_POINTS
    assert (max(view["re"]), min(view["re"]), view["verdict"].count("fail")) == (0.9, 0.001, 1)
