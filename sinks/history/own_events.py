"""Events in which the history tells what has happened to itself."""

import json
import time

from ...core.clock import iso
from ...core.model.record_types import AnyRecord
from .database import Database


def store_event(database: Database, key: str, instrument: str, facts: AnyRecord) -> None:
    """Store an event whose `run` is this key, in place of an earlier one. Retention spares it."""
    now_ns = time.time_ns()
    identity = {"instrument": instrument, "run": key, "number": 0}
    event = {**facts, **identity, "time": iso(now_ns), "time_ns": now_ns}
    database.execute(
        "INSERT INTO events (instrument, time_ns, run, number, content) VALUES (?, ?, ?, 0, ?) "
        "ON CONFLICT (run, number) DO UPDATE "
        "SET time_ns = excluded.time_ns, content = excluded.content",
        [instrument, now_ns, key, json.dumps(event)],
    )
