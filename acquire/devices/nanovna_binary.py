"""The binary protocol of the NanoVNA V2 and the LiteVNA."""

import struct

import numpy as np

from ...core.arrays import Array, Floats
from ...core.errors import InputError
from ...core.logs import log
from ..source import DeviceLostError
from .analyser import AnalyserOptions
from .frequency_runs import Run
from .nanovna_link import NanoVnaLink

RESET = bytes(8)
"""Zeros complete any half-sent command, and do nothing otherwise."""
_READ_1, _READ_FIFO, _WRITE_1, _WRITE_2, _WRITE_8 = 0x10, 0x18, 0x20, 0x21, 0x23
_START, _STEP, _POINTS, _VALUES_EACH, _MODE, _FIFO = 0x00, 0x10, 0x20, 0x22, 0x26, 0x30
_FIRMWARE_MAJOR, _FIRMWARE_MINOR = 0xF3, 0xF4
_BOOTLOADER, _SCREEN_MODE = 0xFF, 2
_RECORD = np.dtype(
    [("forward", "<i4", 2), ("s11", "<i4", 2), ("s21", "<i4", 2), ("index", "<u2"), ("", "V6")]
)
_STALE_RECORDS = 2
"""The point that was being measured when the FIFO was cleared, and one more for safety."""
_ROUNDS = 4


class BinaryNanoVna:
    """A NanoVNA that sweeps all the time into a FIFO. See `Analyser`."""

    most_points = 201

    def __init__(self, link: NanoVnaLink, options: AnalyserOptions) -> None:
        self.name, self._link, self._parameter = link.name, link, options.parameter
        self._run: Run | None = None
        if options.device_calibration:
            raise InputError(
                f"{self.name} sends only uncalibrated values: "
                "remove device_calibration, and run gammaline calibrate"
            )
        request = RESET + bytes([_READ_1, _FIRMWARE_MAJOR, _READ_1, _FIRMWARE_MINOR])
        firmware = tuple(self._ask(request, 2))
        if firmware[0] == _BOOTLOADER:
            raise DeviceLostError(f"{self.name} is in its bootloader: switch it off and on")
        if firmware <= (1, 1) and self._parameter == "s21":
            log.warning(f"{self.name} may misread S21 at a sweep's start: update its firmware")

    def scan(self, run: Run) -> tuple[Floats, Array]:
        """See `Analyser`. The device reports no frequencies."""
        if run != self._run:
            self._run = run
            self._link.write(
                struct.pack("<BBQ", _WRITE_8, _START, run.start_hz)
                + struct.pack("<BBQ", _WRITE_8, _STEP, run.step_hz)
                + struct.pack("<BBH", _WRITE_2, _POINTS, run.points)
                + struct.pack("<BBH", _WRITE_2, _VALUES_EACH, 1)
            )
        self._link.write(bytes([_WRITE_1, _FIFO, 0]))
        self._records(_STALE_RECORDS)
        # The sweep may be at any point, and a full FIFO loses records, so each is placed by index.
        values = np.full(run.points, np.nan, complex)
        for _ in range(_ROUNDS):
            records = self._records(run.points)
            forward, wave = (records[name] @ [1, 1j] for name in ("forward", self._parameter))
            if records["index"].max() >= run.points:
                raise DeviceLostError(f"{self.name} garbles its records: check the cable")
            if not forward.all():
                raise DeviceLostError(f"{self.name} has no signal: keep frequency within its range")
            # Each record has a phase of its own, so only the ratio within it means anything.
            values[records["index"]] = wave / forward
            if not np.isnan(values).any():
                return run.frequencies_hz, values
        raise DeviceLostError(f"{self.name} leaves points out of its sweep: switch it off and on")

    def close(self) -> None:
        """See `Analyser`."""
        self._link.close(bytes([_WRITE_1, _MODE, _SCREEN_MODE]))

    def _records(self, count: int) -> Array:
        reply = self._ask(bytes([_READ_FIFO, _FIFO, count]), count * _RECORD.itemsize, count)
        return np.frombuffer(reply, _RECORD)

    def _ask(self, request: bytes, size: int, points: int = 0) -> bytes:
        reply = self._link.ask(request, lambda heard: len(heard) >= size, points)
        if len(reply) > size:
            raise DeviceLostError(f"{self.name} sends more than it was asked for: check the cable")
        return reply
