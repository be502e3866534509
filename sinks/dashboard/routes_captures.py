"""`GET /api/capture`: the recording around an alarm or a failed part."""

import asyncio
from contextlib import closing
from pathlib import Path

from aiohttp import web

from ...core.captures import NoCaptureError, archive
from ...core.settings import Settings
from .responses import RefusalError, query


class _Capture(Settings):
    """A request for one capture."""

    name: str


async def capture(data_dir: Path, request: web.Request) -> web.StreamResponse:
    """As a SigMF archive."""
    name = query(request, _Capture).name
    with closing(archive(data_dir, name)) as chunks:
        try:
            chunk = await asyncio.to_thread(next, chunks, None)
        except NoCaptureError as error:
            raise RefusalError(404, str(error)) from None
        disposition = f'attachment; filename="{name.partition("/")[2]}.sigmf"'
        headers = {"Content-Type": "application/x-tar", "Content-Disposition": disposition}
        await (response := web.StreamResponse(headers=headers)).prepare(request)
        while chunk is not None:
            await response.write(chunk)
            chunk = await asyncio.to_thread(next, chunks, None)
    return response
