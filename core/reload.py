"""Having a running plant take over its edited file, from any program."""

import time
from collections.abc import Iterable
from typing import TypedDict

from .bus.commands import request
from .bus.connection import Bus
from .bus.heartbeat import HEARTBEAT_S
from .bus.wire import topic
from .client import check_timeout, checked_labels
from .config.plant import Plant
from .errors import GammalineError, InputError
from .model.status import ProcessHealth

_LISTEN_S = (1.2 * HEARTBEAT_S, 5 * HEARTBEAT_S)
"""At least and at most. Every process has spoken by the first, unless its host is busy."""
_ANSWER_S = 10.0
_BUSY_S = 0.05


class ReloadRecord(TypedDict):
    """What a reload did, and what it left undone."""

    ok: bool
    """Whether all that the file says now runs."""
    changed: dict[str, list[str]]
    """For each instrument that runs the file, what has changed in it."""
    failed: dict[str, str]
    """For each instrument that is not known to run it, why."""
    needs_restart: list[str]
    faults: dict[str, str]
    """For each instrument whose results are now all invalid, why."""


def reload(
    bus: Bus, plant: Plant, by: str | None, timeout_s: float = 30.0, others: Iterable[str] = ()
) -> ReloadRecord:
    """Have the instruments of a checked plant file read it again, each between two parts.

    The bus carries only the file's digest: an instrument reads the file that it started with.
    `others` are instruments of other hosts, which have files of their own. All are asked first
    whether they can, so a mistake that one of them finds raises InputError and changes nothing.
    """
    check_timeout(timeout_s, "a reload's")
    labels = checked_labels({"by": by})
    heard, needs_restart = _listen(bus, plant, set(others))
    done = ReloadRecord(ok=False, changed={}, failed={}, needs_restart=needs_restart, faults={})
    digests, mistakes = {}, []
    for name in dict.fromkeys([*plant.instruments, *others]):
        if name not in heard:
            done["failed"][name] = "is not running; a new instrument takes a restart"
        elif said := _ask(bus, name, {"trial": True}, done):
            if mistake := said.get("mistake"):
                mistakes.append(str(mistake))
            elif name in plant.instruments and said.get("digest") != plant.file.digest:
                where = f"{said.get('file')} on {said.get('host')}"
                done["failed"][name] = f"reads {where}, which is not the same as {plant.file.path}"
            else:
                digests[name] = said.get("digest")
    if mistakes:
        raise InputError("; ".join(dict.fromkeys(mistakes)))
    deadline = time.monotonic() + timeout_s
    while digests:
        for name, digest in list(digests.items()):
            said = _ask(bus, name, {"digest": digest, **labels}, done)
            if said and said.get("busy"):
                if time.monotonic() < deadline:
                    continue
                done["failed"][name] = "is still measuring parts, so nothing was changed"
            elif said:
                _note(name, said, done)
            del digests[name]
        if digests:
            time.sleep(_BUSY_S)
    done["ok"] = not (done["failed"] or done["needs_restart"])
    return done


def _listen(bus: Bus, plant: Plant, others: set[str]) -> tuple[set[str], list[str]]:
    """The instruments that run, and what the processes say that only a restart applies."""
    for kind in ("health", "status"):
        bus.subscribe(topic(kind))
    messages, heard = bus.wait_until_connected(), set[str]()
    sinks: set[str | None] = set()
    needs_restart: dict[str, list[str]] = {}
    began = time.monotonic()
    while True:
        for message in messages:
            if message.kind == "status":
                heard.add(message.name)
            elif message.kind == "health":
                health = ProcessHealth.parse(message.header)
                needs_restart[health.process] = list(health.needs_restart)
                sinks.add(health.name if message.name == "sink" else None)
        lines = list(dict.fromkeys(line for own in needs_restart.values() for line in own))
        lines += [f"sinks.{name}: is not running" for name in plant.sinks if name not in sinks]
        is_awaited = bool({*plant.instruments, *others} - heard or plant.sinks.keys() - sinks)
        if time.monotonic() - began >= _LISTEN_S[is_awaited]:
            break
        messages = bus.receive(0.1)
    for kind in ("health", "status"):
        bus.unsubscribe(topic(kind))
    return heard, lines


def _ask(
    bus: Bus, name: str, arguments: dict[str, object], done: ReloadRecord
) -> dict[str, object] | None:
    """The instrument's answer. With none, `done` says why."""
    try:
        return dict(request(bus, name, "reload", arguments, timeout_s=_ANSWER_S).header)
    except GammalineError as error:
        cause = str(error).removeprefix(name).lstrip(": ")
        if cause.startswith("unknown action"):
            cause = "its acquire is of an older release, which cannot reload: restart it"
        done["failed"][name] = cause
        return None


def _note(name: str, said: dict[str, object], done: ReloadRecord) -> None:
    changes = said.get("changed")
    done["changed"][name] = list(map(str, changes)) if isinstance(changes, list) else []
    if fault := said.get("fault"):
        done["faults"][name] = str(fault)
