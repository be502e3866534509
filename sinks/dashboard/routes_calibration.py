"""The routes that calibrate or verify an instrument, step by step."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Literal

from aiohttp import web
from pydantic import Field, StrictInt

from ...core.client import check_label, checked_labels
from ...core.config.mistakes import load_for_client
from ...core.errors import InputError
from ...core.settings import nearest
from .calibration_view import calibration_record
from .plant_view import PlantView
from .procedure import Procedure
from .responses import Named, RefusalError, body, named_view, query, reply

MAX_PROCEDURES = 8
_FILE_NAME = re.compile(r"[/\\]|\.(s\d+p|ts)\b", re.IGNORECASE)


class _Begin(Named):
    """What a calibration and a check have in common."""

    kit: str | None = None
    operator: str | None = None


class _Calibrate(_Begin):
    """A request to begin a calibration."""

    standards: list[str] = Field(min_length=1, max_length=32)
    reconnect: StrictInt = Field(0, ge=0, le=100)
    notes: str | None = None


class _Verify(_Begin):
    """A request to begin a check, by default with the instrument's check standard."""

    expect: str | None = None
    tolerance: float | None = Field(None, gt=0, le=2)


class _Answer(Named):
    """The answer to one step."""

    id: str
    step: StrictInt
    answer: Literal["next", "skip", "cancel"] = "next"


class CalibrationRoutes:
    """The routes of each instrument's calibration, and of its newest procedure."""

    def __init__(self, plant_view: PlantView) -> None:
        self._plant_view = plant_view
        self._procedures: dict[str, Procedure] = {}

    async def state(self, request: web.Request) -> web.Response:
        """The state of one instrument's calibration, its last check, and the kits on offer."""
        view = named_view(self._plant_view, query(request, Named).instrument)
        procedure = self._procedures.get(view.name)
        more = {"kits": list(self._kits(view.name)), "procedure": procedure and procedure.record}
        return reply(calibration_record(view) | more)

    async def calibrate(self, request: web.Request) -> web.Response:
        """Begin a calibration."""
        asked = await body(request, _Calibrate)
        options = [f"--standard={_standard(what)}" for what in asked.standards]
        if asked.notes:
            options.append(f"--notes={check_label(asked.notes, 'a note')}")
        return self._begin("calibrate", asked, [*options, f"--reconnect={asked.reconnect}"])

    async def verify(self, request: web.Request) -> web.Response:
        """Begin a check."""
        asked = await body(request, _Verify)
        options = [f"--expect={_standard(asked.expect)}"] if asked.expect else []
        return self._begin("verify", asked, [*options, f"--tolerance={asked.tolerance or 0}"])

    async def answer(self, request: web.Request) -> web.Response:
        """Go on from the step that waits."""
        asked = await body(request, _Answer)
        if (procedure := self._procedures.get(asked.instrument)) is None:
            raise RefusalError(409, "no calibration or check is under way here")
        procedure.answer(asked.id, asked.step, asked.answer)
        return reply(procedure.record)

    def _begin(self, kind: str, asked: _Begin, options: list[str]) -> web.Response:
        name = named_view(self._plant_view, asked.instrument).name
        running = [key for key, each in self._procedures.items() if not each.has_ended]
        if name in running:
            raise RefusalError(409, f"{name} is being calibrated or verified already")
        if len(running) >= MAX_PROCEDURES:
            raise RefusalError(503, f"more than {MAX_PROCEDURES} calibrations at once: try again")
        if asked.kit:
            if asked.kit not in (kits := self._kits(name)):
                raise InputError(f"kit: {asked.kit[:64]!r} is unknown; {nearest(asked.kit, kits)}")
            options.append(f"--kit={kits[asked.kit]}")
        by = checked_labels({"operator": asked.operator}).get("operator", "display")
        path = self._plant_view.plant.file.path.absolute()
        options += [f"--plant={path}", f"--instrument={name}", f"--operator={by}"]
        self._procedures[name] = Procedure(kind, by, options)
        return reply(self._procedures[name].record)

    def _kits(self, name: str) -> dict[str, Path]:
        """By the file as it is now, so that a new kit needs no restart."""
        plant = self._plant_view.plant
        with suppress(InputError):
            plant = load_for_client(plant.file.path)
        section = plant.instruments.get(name)
        return {path.name: path for path in section.kits} if section else {}


def _standard(what: str) -> str:
    """A page must not make the server read a file of its choosing."""
    if _FILE_NAME.search(check_label(what, "a standard's name")):
        raise InputError(f"{what!r}: define a standard from a file in one of the instrument's kits")
    return what
