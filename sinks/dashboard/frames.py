"""All that a page shows at one moment. A frame needs no earlier one, so any may be skipped."""

from collections.abc import Sequence

import numpy as np

from ...core.explain.reasons import reasons_of
from ...core.model.alarms import subject_label
from ...core.model.record_types import AnyRecord
from ...core.model.regions import Region
from ...core.model.results import Record, coverage_factor
from ...core.records import prepare_newest
from . import spectrum
from .calibration_view import calibration_record
from .figures import figures
from .instrument_view import InstrumentView
from .plant_view import PlantView
from .trend import Points, nominal_hz, nullable

_TILE_KEYS = (
    *("verdict", "vswr", "magnitude", "cov", "serial", "frequency_hz"),
    *("flags", "cause", "suspect_probe"),
)
_PART_KEYS = (*_TILE_KEYS, "id", "time", "run", "sweep", "attempt")
_EVENTS = 12


def frame(plant_view: PlantView, instrument: str | None) -> Record:
    """The overview, or the page of one instrument."""
    common = {
        "alarms": [
            alarm | {"label": subject_label(str(alarm.get("instrument")))}
            for alarm in plant_view.alarms
        ],
        "monitor": plant_view.has_monitor,
        "troubles": plant_view.problems(),
        "edits": plant_view.edits(),
    }
    if instrument is None:
        views = list(plant_view.instruments.values())
        prepare_newest(view.state.newest for view in views if view.state.newest)
        results = [view.deciding() for view in views]
        tiles = zip(views, results, _brief(results, _TILE_KEYS), strict=True)
        return common | {"tiles": [_tile(plant_view, v, r) | {"result": b} for v, r, b in tiles]}
    view = plant_view.instruments.get(instrument)
    return common | {"instrument": view and _page(plant_view, view)}


def _brief(results: Sequence[AnyRecord | None], keys: Sequence[str]) -> list[Record | None]:
    """These keys of each result, and how to write its numbers."""
    return [
        {key: result.get(key) for key in keys} | {"figures": written} if result else None
        for result, written in zip(results, figures(results), strict=True)
    ]


def _tile(plant_view: PlantView, view: InstrumentView, result: AnyRecord | None) -> Record:
    limits, age_s = view.setup.limits, view.age_s
    if result and "id" in result:  # A part is as old as its own sweeps.
        age_s = view.age_of(result)
    judged_hz = nominal_hz(view.setup) or (result or {}).get("frequency_hz")
    region = limits.at(judged_hz) if limits else Region()
    summary, status = plant_view.figures(view.name), view.state.heartbeat.current
    return {
        "name": view.name,
        "stale": view.state.stale,
        "age_s": age_s and round(age_s, 1),
        "mode": view.setup.mode,
        "frequencies": len(view.setup.frequencies_hz),
        "fault": status.fault,
        "finished": plant_view.has_finished(view),
        "tuning": {"left_s": status.tuning_left_s, "by": status.tuning_by}
        if status.tuning
        else None,
        "yield": summary.get("yield"),
        "ppk": summary.get("ppk"),
        "product": view.setup.product,
        "region": vars(region) | {"circles": [(z.real, z.imag, r) for z, r in region.circles]},
    }


def _page(plant_view: PlantView, view: InstrumentView) -> Record:
    view.flush()
    result, setup, trail = view.deciding(), view.setup, view.trail
    if setup.mode == "parts":
        trail = Points.of_records(view.parts[::-1]).gamma
    return _tile(plant_view, view, result) | {
        "result": result and {**result, "figures": figures([result])[0]},
        "coverage": float(coverage_factor(np.array((result and result.get("dof")) or np.inf))),
        "trail": {"re": nullable(trail.real.round(8)), "im": nullable(trail.imag.round(8))},
        "calibration": calibration_record(view),
        "products": view.state.heartbeat.last.products,
        "running": view.state.heartbeat.last.product,
        "setup": setup.id,
        "why": _why(view, result),
        "last_part": view.last_part(),
        "profile": view.profile,
        "spectrum": _spectrum(view),
        "parts": _brief(view.parts, _PART_KEYS),
        "events": [e for e in plant_view.events if e.get("instrument") == view.name][:_EVENTS],
        "counts": plant_view.figures(view.name).get("counts"),
        "rate": view.state.heartbeat.current.rate,
        "positions": len(setup.positions_m),
        "method": setup.method,
        "fixed_probes": setup.fixed_probes,
        "impedance_ohm": setup.impedance_ohm,
        "reflected_w_max": setup.limits and setup.limits.reflected_w_max,
    }


def _why(view: InstrumentView, result: AnyRecord | None) -> list[str]:
    """Sentences on what keeps the shown result from passing, and on what to do with a part."""
    if result is None or view.state.stale:
        return []
    if "id" not in result:
        return reasons_of(result, view.setup)
    part = view.last_part()
    return [*part["reasons"], *part["advice"]] if part and part["id"] == result["id"] else []


def _spectrum(view: InstrumentView) -> Record | None:
    limits = view.setup.limits
    if results := view.state.steps.results():
        return spectrum.view(Points.of_sweeps(results), limits)
    if view.steps and view.parts and (records := view.parts[0].get("results")):
        return spectrum.view(Points.of_records(records), limits)
    return None
