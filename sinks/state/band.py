"""The newest result at each frequency of an instrument that steps, and the one that decides."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Bools
from ...core.config.instrument import MAX_FREQUENCIES
from ...core.model.flags import Flag
from ...core.model.record_types import ResultRecord
from ...core.model.results import Results
from ...core.model.verdicts import deciding_row, incomplete
from ...core.records import ResultBlock

_MAX_WAITING_SWEEPS = 64


def is_product(results: Results) -> Bools:
    """Which sweeps are not of a standard, shape (sweeps,)."""
    product: Bools = results.flags & Flag.STANDARD.value == 0
    return product


class NewestSteps:
    """The newest result at each frequency, of one run and one setup.

    Blocks wait until somebody looks or enough have come.
    """

    def __init__(self) -> None:
        self._merged: Results | None = None
        self._waiting: list[Results] = []
        self._waiting_sweeps = 0

    def add(self, results: Results) -> None:
        """The instrument's newest sweeps."""
        self._waiting.append(results)
        self._waiting_sweeps += len(results)
        if self._waiting_sweeps >= _MAX_WAITING_SWEEPS:
            self.results()

    def results(self) -> Results | None:
        """One row for each frequency, ascending."""
        if self._waiting:
            both = Results.concatenate([*filter(None, [self._merged]), *self._waiting])
            both = both.take(is_product(both))
            _, from_the_end = np.unique(both.frequency_hz[::-1], return_index=True)
            rows = len(both) - 1 - from_the_end
            if len(rows) > MAX_FREQUENCIES:
                rows = rows[rows >= np.sort(rows)[-MAX_FREQUENCIES]]
            self._merged = both.take(rows) or None
            self._waiting, self._waiting_sweeps = [], 0
        return self._merged

    def deciding(self, newest: ResultBlock) -> ResultRecord:
        """The result at the deciding frequency.

        The newest sweep alone would show a pass between the steps that fail.
        """
        if (results := self.results()) is None:
            return newest.newest()
        row = deciding_row(results, newest.setup.limits)
        worst = replace(newest, results=results.take(slice(row, row + 1))).newest()
        worst["sweep"] = None
        missing = len(results) < len(set(newest.setup.frequencies_hz))
        return incomplete(worst) if missing and worst["verdict"] != "fail" else worst
