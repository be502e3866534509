"""Logs on standard error: readable on a terminal, JSON otherwise."""

import logging
import os
import sys
import time
from collections import Counter
from contextlib import suppress
from typing import Any

import structlog

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()


class _StandardError:
    """The log's way to standard error.

    A log on a full disk, or on a terminal that has closed, loses lines and stops nothing.
    """

    def __init__(self, *_: Any) -> None:
        pass

    def msg(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(line + "\n")
            sys.stderr.flush()

    debug = info = warning = error = critical = msg


# structlog's own default is standard output, which belongs to results.
if not structlog.is_configured():
    structlog.configure(logger_factory=_StandardError)


def configure(process: str) -> None:
    """Name this process in every line. GAMMALINE_LOG sets the level."""
    wanted = os.environ.get("GAMMALINE_LOG", "info").upper()
    terminal = sys.stderr.isatty()

    def name(_logger: Any, _method: str, event: Any) -> Any:
        return {"process": process, **event}

    structlog.configure(
        processors=[
            name,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("%H:%M:%S" if terminal else "iso", utc=not terminal),
            structlog.dev.ConsoleRenderer() if terminal else structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(
            logging.getLevelNamesMapping().get(wanted, logging.INFO)
        ),
        logger_factory=_StandardError,
    )


class FaultCounter:
    """A count of faults that may come in floods. It logs each kind every few seconds at most."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._quiet_until: dict[str, float] = {}

    def note(self, kind: str, **details: object) -> None:
        """Count one fault. `kind` is a fixed phrase, never data."""
        self.counts[kind] += 1
        if (now := time.monotonic()) >= self._quiet_until.get(kind, 0):
            self._quiet_until[kind] = now + 5
            log.warning(kind, count=self.counts[kind], **details)
