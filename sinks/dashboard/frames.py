"""All that a page shows at one moment. A frame needs no earlier one, so any may be skipped."""

import numpy as np

from ...core.clock import NS, parse_time
from ...core.regions import Region
from ...core.results import Record, coverage_factor
from . import spectrum
from .board import Board
from .station import Station
from .trend import Points, nullable

_TILE_KEYS = ("verdict", "vswr", "magnitude", "cov", "flags", "serial", "frequency_hz")
_PART_KEYS = (*_TILE_KEYS, "id", "time")
_EVENTS = 12


def frame(board: Board, instrument: str | None) -> Record:
    """The overview, or the page of one instrument."""
    common = {"alarms": board.alarms, "monitor": board.has_monitor, "troubles": board.troubles()}
    if instrument is None:
        return common | {"tiles": [_tile(board, s, s.deciding()) for s in board.stations.values()]}
    station = board.stations.get(instrument)
    return common | {"instrument": station and _page(board, station)}


def _tile(board: Board, station: Station, result: Record | None) -> Record:
    limits, age_s = station.setup.limits, station.age_s
    if result and "id" in result:  # A part is as old as its own sweeps.
        age_s = (station.now_ns - parse_time(result["time"])) / NS
    region = limits.at((result or {}).get("frequency_hz")) if limits else Region()
    figures = board.figures(station.name)
    return {
        "name": station.name,
        "result": result and {key: result.get(key) for key in _TILE_KEYS},
        "stale": station.watch.stale,
        "age_s": age_s and round(age_s, 1),
        "mode": station.setup.mode,
        "frequencies": len(station.setup.frequencies_hz),
        "fault": station.watch.fact("fault"),
        "finished": station.watch.status.header.get("finished") is True,
        "yield": figures.get("yield"),
        "cpk": figures.get("cpk"),
        "region": vars(region) | {"circles": [(z.real, z.imag, r) for z, r in region.circles]},
    }


def _page(board: Board, station: Station) -> Record:
    station.settle()
    result, setup, trail = station.deciding(), station.setup, station.trail
    if setup.mode == "parts":
        trail = Points.of_records(station.parts[::-1]).gamma
    return _tile(board, station, result) | {
        "result": result,
        "coverage": float(coverage_factor(np.array((result or {}).get("dof") or np.inf))),
        "trail": {"re": nullable(trail.real.round(8)), "im": nullable(trail.imag.round(8))},
        "profile": station.profile,
        "spectrum": _spectrum(station),
        "parts": [{key: part.get(key) for key in _PART_KEYS} for part in station.parts],
        "events": [e for e in board.events if e.get("instrument") == station.name][:_EVENTS],
        "counts": board.figures(station.name).get("counts"),
        "rate": station.watch.fact("rate"),
        "positions": len(setup.positions_m),
        "method": setup.method,
        "fixed_probes": setup.fixed_probes,
        "impedance_ohm": setup.impedance_ohm,
    }


def _spectrum(station: Station) -> Record | None:
    limits = station.setup.limits
    if results := station.watch.steps.results():
        return spectrum.view(Points.of_sweeps(results), limits)
    if station.steps and station.parts and (records := station.parts[0].get("results")):
        return spectrum.view(Points.of_records(records), limits)
    return None
