"""What an instrument last ran with, and the changes that the monitor has yet to record."""

import json
import secrets
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from ..core.clock import iso
from ..core.config.plant import Plant
from ..core.errors import InputError, describe
from ..core.files import write_atomically
from ..core.logs import log
from ..core.model.results import Record
from ..core.model.status import SHOWN_CHANGES
from .configuration import Configuration

VERSION = 1
MAX_PENDING = 10_000
UNKNOWN = "(unknown)"
"""The product of an instrument whose file is damaged. No plant file can offer it."""
_OWN = ""
"""In place of a product's name, for the instrument's own keys."""


@dataclass(frozen=True)
class _State:
    """The file's content. Limits and calibrations are by product."""

    product: str | None = None
    tuning: bool = False
    limits: dict[str, Record | None] = field(default_factory=dict)
    calibrations: dict[str, Record | None] = field(default_factory=dict)
    pending: list[Record] = field(default_factory=list)


class ChangeLog:
    """An instrument's chosen product, and its changes as events.

    One file holds both, so a change and its event are stored together or not at all. An event
    stays there, and in the heartbeat, until the monitor says that it has recorded it.
    """

    def __init__(self, plant: Plant, name: str) -> None:
        self._name, self._path = name, plant.data_dir / "changes" / f"{name}.json"
        self._state = _read(self._path, has_products=bool(plant.products_of(name)))
        self._is_stored = True

    @property
    def product(self) -> str | None:
        """The one that it ran last."""
        return self._state.product

    def started(self, configuration: Configuration) -> None:
        """Note what was edited while the instrument was down. A full disk does not stop a start."""
        if self._state.tuning:
            self.tuned(False, "restart", "tuning ended: the instrument was restarted")
        self._keep(self._with(configuration, None))

    def applying(self, configuration: Configuration, by: str | None, *, edited: bool) -> None:
        """Note a change that is about to be made. Raises OSError, and it must then not be made.

        Unless the person has `edited` the files, what differs in them is not put down to them.
        """
        state = self._with(configuration, by if edited else None, chosen_by=by)
        if state != self._state:
            self._write(state)
            self._state, self._is_stored = state, True

    def calibrated(self, configuration: Configuration, by: str | None) -> None:
        """Note a calibration that has been installed."""
        self._keep(self._with(configuration, by or "calibrate"))

    def tuned(self, is_on: bool, by: str | None, message: str) -> None:
        """Note that tuning has started or ended."""
        word = "started" if is_on else "ended"
        event = self._event("tuning", self.product, by, message, state=word)
        self._keep(replace(self._state, tuning=is_on, pending=self._queued([event])))

    def checked(self, check: Record) -> None:
        """Note a check with a known load. It has `message` and `by` among its keys."""
        word = "passed" if check["passed"] else "missed"
        event = self._event("check", self.product, check["by"], check["message"], state=word)
        self._keep(replace(self._state, pending=self._queued([check | event])))

    def abandoned(self, by: str | None) -> None:
        """Note that nobody said that the load is back after the standards."""
        message = "a calibration or check was left unfinished: a standard may still be connected"
        event = self._event("standard", self.product, by, message, state="abandoned")
        self._keep(replace(self._state, pending=self._queued([event])))

    def recorded(self, ids: Collection[object]) -> None:
        """The monitor has these events."""
        pending = [event for event in self._state.pending if event["id"] not in ids]
        self._keep(replace(self._state, pending=pending))

    def status(self) -> Record:
        """Its share of the heartbeat. What the disk refused is tried again."""
        self._keep(self._state)
        return {"changes": self._state.pending[:SHOWN_CHANGES]}

    def _with(self, now: Configuration, by: str | None, chosen_by: str | None = None) -> _State:
        """The state under this configuration, with an event for each difference."""
        old, plant = self._state, now.plant
        limits: dict[str, Record | None] = {}
        calibrations: dict[str, Record | None] = {}
        for product in (None, *now.products):
            stated = plant.section_for(self._name, product).limits
            if product or not plant.instrument(self._name).product:
                limits[product or _OWN] = (
                    stated.model_dump(mode="json", exclude_none=True) if stated else None
                )
        if now.is_offered:
            calibrations[now.product or _OWN] = now.calibration.summary
        events = [
            *self._differences("limits", old.limits, limits, by or "plant file"),
            *self._differences("calibration", old.calibrations, calibrations, by or "file"),
        ]
        if old.limits and old.product != now.product:
            message = f"the product is now {now.product or 'none'}, after {old.product or 'none'}"
            who, values = chosen_by or "plant file", {"before": old.product, "after": now.product}
            events.append(self._event("product", now.product, who, message, **values))
        # A product that has left the file is remembered, in case it returns with other limits.
        limits, calibrations = old.limits | limits, old.calibrations | calibrations
        return _State(now.product, old.tuning, limits, calibrations, self._queued(events))

    def _differences(
        self, what: str, old: dict[str, Record | None], new: dict[str, Record | None], by: str
    ) -> Iterator[Record]:
        for product, after in new.items():
            if (before := old.get(product, after)) != after:
                whose = f" of {product}" if product else ""
                message = f"the {what}{whose} changed from {_text(before)} to {_text(after)}"
                yield self._event(what, product or None, by, message, before=before, after=after)

    def _event(
        self, type_: str, product: str | None, by: str | None, message: str, **more: object
    ) -> Record:
        now_ns = time.time_ns()
        what = {"type": type_, "state": "changed", "id": secrets.token_hex(6), "product": product}
        return {**what, "message": message, "by": by, **more} | {
            "time": iso(now_ns),
            "time_ns": now_ns,
        }

    def _queued(self, events: list[Record]) -> list[Record]:
        pending = self._state.pending + events
        if (excess := len(pending) - MAX_PENDING) > 0:
            log.error("changes are lost: no monitor records them", instrument=self._name)
            missed = sum(event.get("missed", 0) for event in pending[: excess + 1]) + excess
            return [pending[excess] | {"missed": missed}, *pending[excess + 1 :]]
        return pending

    def _keep(self, state: _State) -> None:
        if state is not self._state and state != self._state:
            self._state, self._is_stored = state, False
        if not self._is_stored:
            with suppress(OSError):
                self._write(state)
                self._is_stored = True

    def _write(self, state: _State) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self._path, json.dumps({"version": VERSION, **vars(state)}))


def _read(path: Path, *, has_products: bool) -> _State:
    try:
        content = json.loads(path.read_bytes())
        if content["version"] <= VERSION:
            state = _State(**{key: content[key] for key in asdict(_State())})
            pending = [{**event, "id": str(event["id"])} for event in state.pending]
            product = state.product and str(state.product)
            return _State(product, state.tuning, {**state.limits}, {**state.calibrations}, pending)
    except (FileNotFoundError, NotADirectoryError):
        return _State()
    except (ValueError, TypeError, LookupError) as error:
        log.error("a damaged file is ignored", path=str(path), cause=describe(error))
        return _State(UNKNOWN if has_products else None)
    raise InputError(f"{path}: written by a newer release of Gammaline")


def _text(values: Record | None) -> str:
    """For a message, which has to stay short."""
    words = ", ".join(f"{key} {value}" for key, value in (values or {}).items())
    return (words if len(words) <= 200 else f"{words[:199]}…") or "none"
