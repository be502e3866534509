"""What a heartbeat says of an instrument's calibration."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..core.clock import NS, iso, parse_time
from ..core.errors import InputError


def calibration_status(
    content: Mapping[str, Any] | None, max_age_s: float | None, *, is_lost: bool
) -> dict[str, Any]:
    """From a calibration file's content. Its age is by the clock that dates the sweeps."""
    if is_lost or content is None:
        return {"state": "lost" if is_lost else "none"}
    made_ns = _made_ns(content)
    age_s = None if made_ns is None else (time.time_ns() - made_ns) / NS
    limits_s = [s for s in (max_age_s, content.get("max_age_s")) if isinstance(s, int | float)]
    limit_s = min(limits_s, default=None)
    is_old = age_s is not None and limit_s is not None and age_s > limit_s
    texts = {key: content.get(key) for key in ("level", "operator")}
    return {
        "state": "old" if is_old else "valid",
        "time": None if made_ns is None else iso(made_ns),
        # Hosts' clocks differ a little, and a calibration from far in the future has no known age.
        "age_s": None if age_s is None or age_s < -60 else max(age_s, 0.0),
        "max_age_s": limit_s,
        **{key: text[:128] if isinstance(text, str) else None for key, text in texts.items()},
    }


def _made_ns(content: Mapping[str, Any]) -> int | None:
    """NanoVNA-Saver's file counts from its last change. LibreVNA's time is for `solve` to read."""
    if content.get("format") == "foreign":
        return None if "{" in content["text"][:16] else round(content["saved_s"] * NS)
    with suppress(InputError):
        return parse_time(str(content.get("time")))
    return None
