"""Another time zone for this process, and for those that it starts."""

import time
from contextlib import contextmanager

import pytest

BERLIN = "CET-1CEST,M3.5.0,M10.5.0/3"
"""As a POSIX rule, which needs no database of zones."""


@contextmanager
def time_zone(rule=BERLIN):
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", rule)
            time.tzset()
            yield
    finally:
        time.tzset()
