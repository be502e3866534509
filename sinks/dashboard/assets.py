"""The page's files, and Plotly from its Python package: each read and compressed once."""

import asyncio
import gzip
import hashlib
import importlib.util
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from aiohttp import web

from .responses import RefusalError

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PLOTLY = "plotly.min.js"
_NAMES = {_PLOTLY, *(path.name for path in _STATIC.iterdir() if path.suffix in _TYPES)}
_MAP_STYLE = re.compile(rb'getElementById\("([0-9a-f]{64})"\)')


@dataclass(frozen=True)
class _Asset:
    """One static file of the display, ready to serve."""

    plain: bytes
    packed: bytes
    tag: str


async def serve(request: web.Request) -> web.Response:
    """One file. A browser asks whether its copy still holds, so an upgrade shows at once."""
    name = request.match_info.get("name", "index.html")
    if name not in _NAMES:
        raise web.HTTPNotFound
    asset = await asyncio.to_thread(_load, name)
    headers = {"ETag": asset.tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
    if asset.tag in request.headers.get("If-None-Match", ""):
        return web.Response(status=304, headers=headers)
    if packed := "gzip" in request.headers.get("Accept-Encoding", ""):
        headers["Content-Encoding"] = "gzip"
    return web.Response(
        body=asset.packed if packed else asset.plain,
        headers=headers,
        content_type=_TYPES[Path(name).suffix],
        charset="utf-8",
    )


@cache
def _load(name: str) -> _Asset:
    plain = _plotly() if name == _PLOTLY else (_STATIC / name).read_bytes()
    if name == "index.html":
        # Plotly adds a style sheet for maps, which the policy forbids, unless its id is taken.
        taken = b"".join(b'<meta id="%s">' % key for key in _MAP_STYLE.findall(_plotly()))
        plain = plain.replace(b"</head>", taken + b"</head>")
    return _Asset(plain, gzip.compress(plain, 6), f'W/"{hashlib.sha256(plain).hexdigest()[:20]}"')


def _plotly() -> bytes:
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise RefusalError(500, "the Python package plotly is missing")
    return (Path(spec.origin).with_name("package_data") / _PLOTLY).read_bytes()
