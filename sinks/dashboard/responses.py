"""What every route shares: JSON in and out, and refusals."""

import json
from typing import Any

from aiohttp import web

from ...core.errors import GammalineError, InputError
from ...core.settings import Model, Settings, nearest, validate
from .instrument_view import InstrumentView
from .plant_view import PlantView


class RefusalError(GammalineError):
    """A request that is answered with this HTTP status and one line."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Named(Settings):
    """A request that names an instrument."""

    instrument: str


def to_json(value: Any) -> str:
    """Compact, and with null for a number that JSON cannot hold."""
    try:
        return json.dumps(value, separators=(",", ":"), allow_nan=False, default=str)
    except ValueError:
        return to_json(json.loads(json.dumps(value, default=str), parse_constant=lambda _: None))


def reply(value: Any, status: int = 200) -> web.Response:
    """A JSON response."""
    return web.json_response(value, status=status, dumps=to_json)


def query(request: web.Request, model: type[Model]) -> Model:
    """The checked parameters of the URL."""
    for key in request.query:
        if len(request.query.getall(key)) > 1:
            raise InputError(f"{key}: is given twice")
    return validate(model, dict(request.query))


async def body(request: web.Request, model: type[Model]) -> Model:
    """The checked JSON object in the body."""
    try:
        content = json.loads(await request.read())
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError("the body should be a JSON object")
    return validate(model, content)


def named_view(plant_view: PlantView, name: str) -> InstrumentView:
    """The named instrument."""
    if name not in plant_view.instruments:
        raise RefusalError(
            404, f"no instrument {name[:64]!r}; {nearest(name, plant_view.instruments)}"
        )
    return plant_view.instruments[name]
