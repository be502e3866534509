"""A digitiser's one detector behind an RF switch."""

import numpy as np
import pytest

from support.devices.bench import COUPLER, PROBES, Bench, error, make_source, running
from support.devices.radio import Radio
from support.devices.rf_switch import ScpiSwitch


class SlowSwitch(ScpiSwitch):
    """Its contacts pass nothing for 0.1 s of samples after each step."""

    def throw(self, channel):
        self.bench.port, self.bench.open_for = channel - 1, round(0.1 * self.bench.rate_hz)
        self.channel = channel


class Bouncing(Bench):
    open_for = 0

    def samples(self, first, count):
        self.on, self.open_for = self.open_for <= 0, self.open_for - count
        return super().samples(first, count)


@pytest.mark.parametrize(
    ("geometry", "keys", "bench"),
    [
        (PROBES, "", {}),
        (COUPLER, "tone = 630\n", {"coupler": np.eye(2), "tone_hz": 630}),
        (PROBES, "tone = 630\nreference = true\n", {"reference": True, "tone_hz": 700}),
    ],
)
def test_only_samples_from_after_the_switch_has_settled_are_used(tmp_path, geometry, keys, bench):
    bench = Bouncing(rate_hz=5000, **bench)
    with SlowSwitch(bench) as switch, Radio(bench) as radio:
        section = radio.section + keys + switch.section.replace("settle = 0", "settle = 0.4")
        section = section.replace(", 103, 104", "") if geometry == COUPLER else section
        source = make_source(tmp_path, section, geometry)
        with running(source) as captures:
            assert error(source, next(captures)) < 1e-3
