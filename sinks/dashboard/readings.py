"""The routes that answer from what the board holds."""

from aiohttp import web

from ...core.clock import NS, iso
from ...core.errors import InputError
from ...core.health import Ticker
from ...core.settings import Settings, nearest
from .board import Board
from .recall import Recall
from .replies import query, reply, station, to_json
from .trend import SPANS_S


class _Trend(Settings):
    instrument: str
    span: str = "15min"


class Readings:
    """None of them waits for the history or the bus."""

    def __init__(self, board: Board, recall: Recall, *, has_history: bool) -> None:
        self._board, self._recall, self._has_history = board, recall, has_history
        self._sketches, self._sketching = "", Ticker(2.0)

    async def latest(self, _request: web.Request) -> web.Response:
        """Each instrument's newest result."""
        self._recall.resume()
        return reply(
            {
                name: record | {"age_s": one.age_s, "part": one.part()}
                for name, one in self._board.stations.items()
                if (record := one.newest())
            }
        )

    async def alarms(self, _request: web.Request) -> web.Response:
        """The alarms that are not cleared, and the newest events."""
        self._recall.resume()
        board = self._board
        return reply({"monitor": board.has_monitor, "alarms": board.alarms, "events": board.events})

    async def health(self, _request: web.Request) -> web.Response:
        """Answers 200 whenever the display works: restarting it would mend nothing else."""
        board = self._board
        stale = [name for name, one in board.stations.items() if one.watch.stale]
        troubles = board.troubles()
        return reply(
            {
                "status": "degraded" if stale or troubles else "ok",
                "stale": stale,
                "troubles": troubles,
                "monitor": board.has_monitor,
                "history": self._has_history,
            }
        )

    async def trend(self, request: web.Request) -> web.Response:
        """One instrument's extremes and verdicts, slice by slice."""
        asked = query(request, _Trend)
        if asked.span not in SPANS_S:
            raise InputError(f"span: {nearest(asked.span, SPANS_S)}")
        one = station(self._board, asked.instrument)
        one.settle()
        self._recall.want(one, SPANS_S[asked.span])
        coverage = one.coverage
        known_ns = coverage.began_ns if coverage.loaded_ns is None else coverage.loaded_ns
        is_whole = known_ns <= one.now_ns - SPANS_S[asked.span] * NS
        return reply(
            one.trend.view(asked.span, one.now_ns)
            | {
                "known_since": None if is_whole else iso(known_ns),
                "loading": self._has_history and coverage.behind,
                "fault": self._recall.fault,
            }
        )

    async def sketches(self, _request: web.Request) -> web.Response:
        """The trends of all tiles, made once for all viewers."""
        if self._sketching.due():
            sketches = {}
            for name, one in self._board.stations.items():
                one.settle()
                self._recall.want(one, min(SPANS_S.values()))
                sketches[name] = one.trend.sketch(one.now_ns)
            self._sketches = to_json(sketches)
        return web.json_response(text=self._sketches)
