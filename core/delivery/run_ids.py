"""Run ids, `YYYYMMDDTHHMMSS-hex`, which sort in the order in which one sender's runs began."""

import secrets
from collections.abc import Iterable
from datetime import UTC, datetime

_STAMP = "%Y%m%dT%H%M%S"


def next_run_id(earlier: Iterable[str], wall_s: float, leap_s: int = 0) -> str:
    """A new id that sorts after the earlier ones, whatever the wall clock says.

    Its stamp is a count: the later of the wall clock and one second after the last stamp.
    `leap_s` is added to that.
    """
    seconds = leap_s + max([int(wall_s), 0, *(_seconds(run) + 1 for run in earlier)])
    return f"{datetime.fromtimestamp(seconds, UTC):{_STAMP}}-{secrets.token_hex(4)}"


def _seconds(run: str) -> int:
    """The stamp in seconds since 1970, or −1 for a name that has none."""
    try:
        moment = datetime.strptime(run.partition("-")[0], _STAMP)
    except ValueError:
        return -1
    return int(moment.replace(tzinfo=UTC).timestamp())
