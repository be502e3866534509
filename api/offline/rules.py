"""How `measure` judges its results: as a plant file of version 2 does."""

import numpy as np
from pydantic import Field

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.model.limits import Limits
from ...core.model.results import Results
from ...core.model.setup import Setup
from ...core.settings import Settings
from ...solve.correction.file import Calibration
from ...solve.verdicts.decide import allowance_of, assess
from ...solve.verdicts.resonance import decide_band
from .band import common_variance


class Rules(Settings):
    """The options that say what passes."""

    limits: Limits | None = None
    allowance: float | None = Field(None, ge=0, le=2)
    guard_band: float | None = Field(None, ge=0, le=10)

    def judged(
        self, results: Results, bench: Setup, calibration: Calibration | None, budget: Floats
    ) -> Results:
        """The results with their allowance and verdict. `bench` has the detector and the probes."""
        if limits := self.limits:
            if not limits.by_key:
                raise InputError("the limits limit nothing")
            if limits.reflected_w_max:
                raise InputError("reflected_w_max needs a power scale, which only a plant has")
            frequencies_hz = np.unique(results.frequency_hz[np.isfinite(results.frequency_hz)])
            if limits.mask and not len(frequencies_hz):
                raise InputError("a mask needs the frequency")
            limits.check_band(frequencies_hz.tolist())
            for sentence in limits.idle_segments(frequencies_hz.tolist()):
                raise InputError(sentence)
        setup = bench.replace(**dict(self), strict=True)
        assess(results, setup, allowance_of(setup, calibration))
        if limits and limits.on_resonance:
            decide_band(results, common_variance(budget), setup)
        return results
