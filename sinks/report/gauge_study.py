"""Finding a crossed gauge study among the parts of a period, and analysing it."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...core.model.record_types import AnyRecord
from ...core.model.results import Record
from ..spc.characteristic import Characteristic
from ..spc.gauge import gauge_rr
from ..spc.quantities import Readings
from ..spc.subgroups import Steps

MAX_PARTS = 200
_LEAST_REPEATS = _LEAST_PARTS = 2

Operators = list[str | None]
"""Who took each sound measurement of one part."""


class GaugeStudy:
    """The parts that the same operators each measured repeatedly.

    Every operator counts with the same number of repeats, the first ones, as the ANOVA needs.
    """

    def __init__(self, measured: dict[str, Operators], *, least_operators: int) -> None:
        counts = {serial: Counter(names) for serial, names in measured.items() if len(names) > 1}
        crews = {
            serial: frozenset(name for name, n in own.items() if n >= _LEAST_REPEATS)
            for serial, own in counts.items()
        }
        sizes = Counter(crew for crew in crews.values() if len(crew) >= least_operators)
        usable = [crew for crew, parts in sizes.items() if parts >= _LEAST_PARTS]
        # Ordinary retests look like a study with one operator, so one with several goes first.
        crew = max(usable, key=lambda c: (len(c) > 1, len(c) * sizes[c]), default=frozenset())
        self.operators = sorted(crew, key=str)
        self.serials = [serial for serial, own in crews.items() if crew and own >= crew][:MAX_PARTS]
        self.repeats = min((counts[s][name] for s in self.serials for name in crew), default=0)
        used = len(self.serials) * len(crew) * self.repeats
        self._left_out = sum(map(len, measured.values())) - used

    def record(
        self,
        parts_of: Callable[[str], Iterable[AnyRecord]],
        characteristics: Sequence[Characteristic],
        steps: Steps,
    ) -> Record | None:
        """The JSON object, or None if there is no study. `parts_of` reads a serial's attempts."""
        if not self.serials:
            return None
        shape = (len(characteristics), len(self.serials), len(self.operators), self.repeats)
        values, worst = np.full(shape, np.nan), [each.worst_step for each in characteristics]
        for row, serial in enumerate(self.serials):
            taken: Counter[str | None] = Counter()
            for part in parts_of(serial):
                name = part.get("operator")
                if name in self.operators and taken[name] < self.repeats:
                    readings = Readings.of_part(part, steps)
                    values[:, row, self.operators.index(name), taken[name]] = [
                        _value(each, step, readings)
                        for each, step in zip(characteristics, worst, strict=True)
                    ]
                    taken[name] += 1
        return {
            "parts": len(self.serials),
            "operators": self.operators,
            "repeats": self.repeats,
            "left_out": self._left_out,
            "quantities": [
                each.heading() | dict(gauge_rr(own, *_limits(each, step)))
                for each, step, own in zip(characteristics, worst, values, strict=True)
                if np.isfinite(own).all()
            ],
        }


def _value(characteristic: Characteristic, step: int, readings: Readings) -> float:
    steps, values = characteristic.quantity.values(readings)
    return float(next(iter(values[steps == step]), np.nan))


def _limits(characteristic: Characteristic, step: int) -> tuple[float, float]:
    return float(characteristic.quantity.low[step]), float(characteristic.quantity.high[step])
