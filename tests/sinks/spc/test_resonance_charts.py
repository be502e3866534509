import json

import numpy as np
import pytest

from gammaline.core.errors import GammalineError
from gammaline.sinks.spc.charts import ControlCharts
from support.resonators import BAND, F0, series_circuit
from support.results import Line


def make_parts(line, count, shift_hz=0.0):
    for f0 in line.rng.normal(F0 + shift_hz, 20e3, count):
        line.parts(1, series_circuit(BAND[::4], f0, 800), noise=1e-3, sigma=1e-3)


def test_the_resonance_is_charted_kept_and_watched_for_drift():
    line = Line(frequencies_hz=tuple(BAND[::4]), mode="parts")
    make_parts(line, 50)
    control = line.instrument.control
    chart = control.chart(None, "frequency_hz")
    assert line.open == set() and len(chart["individuals"]["value"]) == 50
    assert chart["individuals"]["centre"] == pytest.approx(F0, abs=15e3)
    assert chart["individuals"]["sigma"] == pytest.approx(20e3, rel=0.35)
    assert np.mean(control.chart(None, "q_unloaded")["individuals"]["value"]) == pytest.approx(
        800, 0.01
    )
    restored = ControlCharts.restored(json.loads(json.dumps(control.state())))
    assert restored.chart(None, "frequency_hz") == chart
    with pytest.raises(GammalineError, match="did you mean 'q_loaded'"):
        control.chart(None, "q_load")

    make_parts(line, 10, 200e3)
    assert "resonant frequency has risen" in line.alarms.open["line1", "drift"].message
    line.instrument.relearn("asked for")
    assert control.chart(None, "frequency_hz")["baseline"] is None
