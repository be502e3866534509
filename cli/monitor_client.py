"""Alarms, baselines and parts, as the commands fetch and print them."""

import cmath
import json
import math
import time
from collections.abc import Iterator

from ..core.bus.commands import request
from ..core.bus.connection import Bus
from ..core.bus.heartbeat import SILENT_AFTER_S
from ..core.bus.wire import required, topic
from ..core.errors import GammalineError, InputError
from ..core.formatting import places, printable, result_line
from ..core.model.alarms import MONITOR
from ..core.model.record_types import PART_LABELS, AnyRecord
from ..core.model.results import Record
from ..core.model.status import MonitorStatus
from ..core.units import format_frequency


def ask_monitor(bus: Bus, action: str, **arguments: object) -> Record:
    """The monitor's reply. A terminal in another encoding gives text that no message can hold."""
    for key, value in arguments.items():
        if isinstance(value, str) and not value.isprintable():
            raise InputError(f"{key}: should be printable text, in UTF-8")
    return dict(request(bus, MONITOR, action, arguments).header)


def acknowledged(bus: Bus, ids: list[str], by: str | None) -> Iterator[Record]:
    """Acknowledge these alarms. Of `all`, one that clears meanwhile does not hold up the rest."""
    every = "all" in ids
    for key in [alarm["id"] for alarm in open_alarms(bus)] if every else ids:
        try:
            yield ask_monitor(bus, "acknowledge", alarm=key, by=by)["alarm"]
        except GammalineError:
            if not every or key in [alarm["id"] for alarm in open_alarms(bus)]:
                raise


def open_alarms(bus: Bus) -> list[Record]:
    """From the monitor's next status. Silence is an error, never an empty list."""
    bus.subscribe(topic("status", MONITOR))
    messages = bus.wait_until_connected()
    deadline = time.monotonic() + SILENT_AFTER_S
    while not (statuses := [message for message in messages if message.kind == "status"]):
        if (left := deadline - time.monotonic()) <= 0:
            raise GammalineError("the monitor does not answer: is it running?")
        messages = bus.receive(left)
    return list(required(MonitorStatus.parse(statuses[-1].header).alarms, "alarms"))


def alarm_line(alarm: Record) -> str:
    """Its id, when it was raised, what it is about, and who has seen it."""
    seen = "NEW"
    if alarm["acknowledged"]:
        seen = f"acknowledged by {alarm['by']}" if alarm["by"] else "acknowledged"
    about = f"{alarm['instrument']:<12}  {alarm['kind']:<11}  {alarm['message']}"
    return printable(f"{alarm['id']}  {alarm['raised'][:19]}Z  {about}  ({seen})")


def baseline_line(chart: Record) -> str:
    """The baseline of a `chart`, or how far it is learnt."""
    name, basis = chart["instrument"], chart["basis"]
    if len(chart["frequencies_hz"]) > 1:
        name += f" at {format_frequency(chart['frequency_hz'])}"
    if learning := chart["learning"]:
        return f"{name}: learning, {learning['have']} of {learning['need']} {basis}"
    baseline = chart["baseline"]
    phase_deg = math.degrees(cmath.phase(complex(baseline["re"], baseline["im"])))
    digits = places(baseline["sigma"], 6)
    return (
        f"{name}: |Γ| {baseline['magnitude']:.{digits}f} ∠ {phase_deg:.2f}°, "
        f"σ {baseline['sigma']:.{digits}f}, from {baseline['points']} {basis} "
        f"up to {baseline['time'][:19]}Z"
    )


def reason_lines(part: AnyRecord) -> list[str]:
    """Why it did not pass, and what to do."""
    return [printable(f"  {sentence}") for sentence in (*part["reasons"], *part["advice"])]


def part_lines(part: Record) -> Iterator[str]:
    """A stored part, each of its frequencies if it has several, and what it was measured with."""
    yield f"{part['time'][:10]} {result_line(part)}"
    if len(results := part.get("results", ())) > 1:
        yield from (" " * 11 + result_line(part | result | {"serial": None}) for result in results)
    yield from reason_lines(part)
    if labels := [f"{key} {part[key]}" for key in PART_LABELS if part.get(key)]:
        yield printable(f"  {', '.join(labels)}")
    if capture := part.get("capture"):
        yield printable(f"  capture: {capture}")
    yield f"  sweeps: {part['sweeps']}, in run {printable(part['run'])} with setup {part['setup']}"
    yield f"  limits: {json.dumps(part['limits']) if part['limits'] else 'none'}"
    used = "none"
    if calibration := part["calibration_file"]:
        standards = ", ".join(standard["name"] for standard in calibration.get("standards", ()))
        used = f"of {calibration.get('time')}, {calibration.get('level')}, from {standards}"
    yield printable(f"  calibration: {used}")
