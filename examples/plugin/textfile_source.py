"""A source: each line of a text file is one sweep, with I and Q of each probe in turn."""

from collections.abc import Iterator
from threading import Event

import numpy as np

from gammaline.acquire.source import Capture, Source
from gammaline.core.errors import InputError, describe
from gammaline.core.settings import FilePath, Settings


class TextFileOptions(Settings):
    path: FilePath


class TextFileSource(Source):
    Options = TextFileOptions
    paced = False  # A file can wait for the sinks; a real device cannot.

    def captures(self, stop: Event) -> Iterator[Capture]:
        probes = len(self.setup.positions_m)
        try:
            lines = np.loadtxt(self.options.path, ndmin=2)
            sweeps = lines.reshape(len(lines), probes, 2, 1)
        except (OSError, ValueError) as error:
            raise InputError(f"{self.options.path}: {describe(error)}") from None
        for sweep in sweeps:
            if stop.is_set():
                return
            yield Capture(sweep[np.newaxis])
