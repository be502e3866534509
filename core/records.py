"""Results as a plant delivers them: with identity, time, setup and verdict."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from .arrays import Floats
from .bus.blocks import Block
from .bus.wire import WireError, expect
from .captures import capture_name
from .clock import iso, iso_many
from .model.record_types import GapRecord, PartRecord, ResultRecord
from .model.results import COLUMNS, Results
from .model.results import Record as Record  # Plug-ins import it from here.
from .model.setup import Setup

Identity = tuple[str, int, str, str | None]
"""A result's run, sweep, setup id and serial number."""

_STATED = {"lot": str, "operator": str, "attempt": int}
"""What a part's mark may state besides its id and serial number."""


def plant_records(
    instrument: str, identities: Iterable[Identity], results: Results, reference_ohm: float | Floats
) -> list[ResultRecord]:
    """The JSON object of each result."""
    columns = (iso_many(results.time_ns), results.verdict_labels(), results.records(reference_ohm))
    return [
        {
            "instrument": instrument,
            "run": run,
            "sweep": sweep,
            "time": time,
            "verdict": verdict,
            **values,
            "serial": serial,
            "setup": setup,
        }
        for (run, sweep, setup, serial), time, verdict, values in zip(
            identities, *columns, strict=True
        )
    ]


@dataclass(frozen=True)
class ResultBlock:
    """The results of consecutive sweeps of one run, from sweep `first`."""

    instrument: str
    run: str
    first: int
    setup: Setup
    results: Results
    meta: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.results)

    @classmethod
    def of(cls, block: Block, setup: Setup) -> "ResultBlock":
        """From a block that `check_results` has passed."""
        results = Results.from_arrays(block.arrays)
        return cls(block.instrument, block.run, block.first, setup, results, block.meta)

    @property
    def stop(self) -> int:
        """The sweep after the last."""
        return self.first + len(self)

    @property
    def serial(self) -> str | None:
        """The serial number, if these sweeps are of a part."""
        return self.meta.get("part", {}).get("serial")  # type: ignore[no-any-return]

    def records(self, rows: slice = slice(None)) -> list[ResultRecord]:
        """The JSON object of each result, or of some."""
        sweeps = range(self.first, self.stop)[rows]
        identities = ((self.run, sweep, self.setup.id, self.serial) for sweep in sweeps)
        results = self.results.take(rows)
        return plant_records(self.instrument, identities, results, self.setup.impedance_ohm)

    def newest(self) -> ResultRecord:
        """The JSON object of the last result."""
        prepare_newest([self])
        return cast(ResultRecord, dict(vars(self)["_newest"]))

    def part(self) -> PartRecord | None:
        """The part's JSON object, if these are its sweeps: what `solve` found, and its identity."""
        if (part := self.meta.get("part")) is None:
            return None
        record = {
            "instrument": self.instrument,
            "serial": part["serial"],
            "id": part["id"],
            "time": iso(int(self.results.time_ns[-1])),
            "verdict": "invalid",
            **part.get("result", {}),
            "run": self.run,
            "sweep": self.first,
            "sweeps": len(self),
            "setup": self.setup.id,
            "product": self.setup.product,
            **{key: part.get(key) for key in _STATED},
        }
        if self.meta.get("capture") and record["verdict"] in ("fail", "invalid"):
            record["capture"] = capture_name(self.instrument, self.run, self.first)
        return cast(PartRecord, record)


def prepare_newest(blocks: Iterable[ResultBlock]) -> None:
    """Make each block's `newest` ahead of time. For many it takes little longer than for one."""
    alike: dict[float, list[ResultBlock]] = {}
    for block in blocks:
        if "_newest" not in vars(block):
            alike.setdefault(block.setup.impedance_ohm, []).append(block)
    for ohm, own in alike.items():
        lasts = np.cumsum([len(block) for block in own]) - 1
        results = Results.concatenate([block.results for block in own]).take(lasts)
        identities = [(b.run, b.stop - 1, b.setup.id, b.serial) for b in own]
        for block, record in zip(own, plant_records("", identities, results, ohm), strict=True):
            vars(block)["_newest"] = record | {"instrument": block.instrument}


@dataclass(frozen=True)
class Gap:
    """Sweeps that were taken and will never arrive. `time_ns` is when that became known."""

    instrument: str
    run: str
    first: int
    count: int
    time_ns: int

    def record(self) -> GapRecord:
        """The JSON object."""
        return {
            "instrument": self.instrument,
            "run": self.run,
            "first": self.first,
            "count": self.count,
            "time": iso(self.time_ns),
        }


def check_results(block: Block) -> None:
    """Raise WireError unless a `result` block's columns are of the right type and shape.

    A column that is not essential may be absent: the block may come from an older `solve`.
    """
    for column in COLUMNS:
        array = block.arrays.get(column.name)
        if array is None and not column.essential:
            continue
        if array is None or array.dtype != column.dtype or array.shape[1:] != column.shape:
            raise WireError(f"the column {column.name} is missing or of the wrong type")
    if (part := block.meta.get("part")) is not None:
        expect(part, "id", str)
        expect(part, "serial", str)
        expect({"result": {}} | part, "result", dict)
        for key, kind in _STATED.items():
            if part.get(key) is not None:
                expect(part, key, kind)
