"""A baseline: where Γ lay and how it scattered while the line was known to be good."""

import hashlib
import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...core.arrays import Complexes
from ...core.clock import iso
from ...core.model.limits import Monitoring
from ...core.model.results import Record
from ...core.model.setup import Setup
from .rules import EWMA_WIDTH, THREE_SIGMA, ewma_sigma, t2_limit

OUTLIER = 8.0
"""A point this many median distances from the median is a defect, not the process."""
_LEAST_SIGMA = 1e-9
"""So that noiseless data divides by no zero."""
_MEASURED_WITH = (
    *("positions_m", "direction", "frequencies_hz", "line", "sense", "detector"),
    *("impedance_ohm", "method", "calibration", "mode"),
)


@dataclass(frozen=True)
class Baseline:
    """The mean and covariance of Γ, and the mean and standard deviation of |Γ|."""

    time: str
    points: int
    re: float
    im: float
    cov: list[float]
    """Var re, covariance, var im."""
    magnitude: float
    sigma: float

    @classmethod
    def learn(cls, gamma: Complexes, time_ns: int) -> "Baseline":
        """From points of shape (points,)."""
        distance = np.abs(gamma - complex(np.median(gamma.real), np.median(gamma.imag)))
        kept = gamma[distance <= OUTLIER * np.median(distance)]
        cov = np.cov(kept.real, kept.imag)
        # Points on one line, as of a noiseless drift, must still give an invertible matrix.
        cov += np.eye(2) * (_LEAST_SIGMA**2 + 1e-9 * cov.trace())
        return cls(
            time=iso(time_ns),
            points=len(kept),
            re=float(kept.real.mean()),
            im=float(kept.imag.mean()),
            cov=cov.ravel()[[0, 1, 3]].tolist(),
            magnitude=float(np.abs(kept).mean()),
            sigma=max(float(np.abs(kept).std(ddof=1)), _LEAST_SIGMA),
        )

    @classmethod
    def read(cls, record: Record) -> "Baseline":
        """The inverse of `record`."""
        numbers = {key: float(record[key]) for key in ("re", "im", "magnitude", "sigma")}
        rr, ri, ii = map(float, record["cov"])
        return cls(str(record["time"]), int(record["points"]), cov=[rr, ri, ii], **numbers)

    def record(self) -> Record:
        """The JSON object."""
        return asdict(self)

    @property
    def gamma(self) -> complex:
        """The mean."""
        return complex(self.re, self.im)

    def t2(self, departure: Any) -> Any:
        """Hotelling's T² of a departure from the mean: one complex number, or an array."""
        (rr, ri, ii), x, y = self.cov, departure.real, departure.imag
        return (ii * x * x - 2 * ri * x * y + rr * y * y) / (rr * ii - ri * ri)

    @property
    def t2_upper(self) -> float:
        """The Hotelling chart's limit, which a new point passes as rarely as 3σ."""
        return (1 + 1 / self.points) * t2_limit(self.points, THREE_SIGMA)

    @property
    def ewma_reach(self) -> float:
        """From the centre of the EWMA chart to either limit."""
        return EWMA_WIDTH * ewma_sigma() * self.sigma


def conditions(setup: Setup) -> str:
    """A hash of all that a baseline depends on. New limits leave it valid."""
    content = json.loads(setup.text)
    facts = [content.get(key) for key in _MEASURED_WITH]
    if setup.mode == "continuous":
        facts.append((setup.monitoring or Monitoring()).subgroup)
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]
