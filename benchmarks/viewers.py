"""Open displays, as the server sees them: the page's own requests, at the page's own pace.

The browsers stand on other machines in a real plant, so their drawing is left out.
"""

import asyncio
import json
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import aiohttp

from gammaline.core.clock import NS, parse_time


async def _view(
    port: int, instrument: str | None, ages_s: list[float], stop: threading.Event
) -> None:
    query = f"?instrument={instrument}" if instrument else ""
    polled = [f"/api/trend{query}", f"/api/chart{query}"] if instrument else ["/page/sketches"]
    poll_at = 0.0
    async with aiohttp.ClientSession(f"http://127.0.0.1:{port}") as session:
        while not stop.is_set():
            with suppress(aiohttp.ClientError, TimeoutError, TypeError):
                async with session.ws_connect(f"/page/live{query}") as socket:
                    while not stop.is_set():
                        await socket.send_str("next")
                        frame = await socket.receive_str(timeout=8)
                        shown = instrument and json.loads(frame)["instrument"]["result"]
                        ages_s.append(time.time() - parse_time(shown["time"]) / NS if shown else 0)
                        if time.monotonic() > poll_at:
                            poll_at = time.monotonic() + (1 if instrument else 2)
                            for path in polled:
                                await (await session.get(path)).read()
            await asyncio.sleep(0.2)


@contextmanager
def viewers(port: int, overviews: int, instruments: list[str]) -> Iterator[list[float]]:
    """Keep these pages open. Exits if one of them was never served.

    The list gets the age of the result in each frame of the last page.
    """
    stop = threading.Event()
    pages = [(name, []) for name in [None] * overviews + instruments]
    threads = [
        threading.Thread(target=asyncio.run, args=(_view(port, name, frames, stop),))
        for name, frames in pages
    ]
    for thread in threads:
        thread.start()
    try:
        yield pages[-1][1]
    finally:
        stop.set()
        for thread in threads:
            thread.join()
    if not all(frames for _, frames in pages):
        raise SystemExit("a display got no frame")
