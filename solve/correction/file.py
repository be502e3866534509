"""The calibration file: its content, its JSON, and the checks on reading it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from ...core.arrays import Bools, Floats, Ints
from ...core.clock import parse_time
from ...core.errors import InputError
from ...core.files import write_atomically
from ...core.formats.encoding import read_text
from ...core.model.setup import IDEAL_COUPLER
from ...core.settings import validate
from ..maths.port_extension import Extension
from .error_terms import CONNECTION, ErrorTerms
from .foreign import read_foreign
from .header import Header
from .imported import solve_foreign
from .multiport import Multiport
from .report import report
from .steps import Steps, judge_steps
from .stored_terms import as_stored, check_terms, from_points, holds, to_points
from .tracking_phase import swap_warnings

FORMAT = "gammaline-calibration"
VERSION = 2
"""A file states the oldest version whose readers apply it rightly: see `Calibration.version`."""
MAX_BYTES = 64_000_000

FOREIGN = "foreign"
"""The format of another program's file, as `acquire` wraps it for a setup."""


class _Wrapped(BaseModel):
    name: str
    text: str
    saved_s: float = Field(ge=0, lt=9e9)


@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """A calibration. `save` and `load` keep it in a file."""

    header: Header
    terms: Mapping[str, ErrorTerms]
    """By I/Q sense: both where the standards could not show it, `none` without a phase."""
    multiport: Multiport | None = None
    """The diodes' own terms, where the model is `multiport`."""

    @property
    def sense(self) -> str:
        """`paper`, `phasor`, `none`, or `auto` when each measurement has to show it."""
        return next(iter(self.terms)) if len(self.terms) == 1 else "auto"

    @property
    def any_terms(self) -> ErrorTerms:
        """The terms of one sense, for what does not depend on it."""
        return next(iter(self.terms.values()))

    @property
    def version(self) -> int:
        """2 if Γ needs what a reader of 1 ignores: stops' gains, compression or a multiport."""
        needed = (holds(t, name) for t in self.terms.values() for name in ("gain", "compression"))
        return VERSION if self.multiport or any(needed) else 1

    @property
    def connection_dof(self) -> Floats | None:
        """Behind the share of the connections, if the terms have one."""
        if not self.header.reconnections or self.any_terms.covariance.shape[1] <= CONNECTION:
            return None
        return np.array(self.header.reconnections - 1.0)

    @property
    def time_ns(self) -> int:
        """When it was made."""
        return parse_time(self.header.time)

    @property
    def is_foreign(self) -> bool:
        """Whether it was read from another program's file, so that nobody has seen its warnings."""
        return not (self.header.software or "gammaline").startswith("gammaline")

    @cached_property
    def steps(self) -> Steps:
        """Which of its steps are too coarse. In the wrong I/Q sense, every cable would seem so."""
        each = (judge_steps(self.header, terms, self.multiport) for terms in self.terms.values())
        return min(each, key=lambda steps: int(steps.coarse.sum()))

    def locate(self, frequency_hz: Floats) -> tuple[Ints, Bools, Bools]:
        """Each frequency's nearest row, whether it is that row's, and whether it is corrected.

        Outside the band it is not, and neither within a step that is too coarse.
        """
        nearest, exact, inside = self.any_terms.locate(frequency_hz)
        if (between := inside & ~exact).any():
            above = np.searchsorted(self.any_terms.frequency_hz, frequency_hz[between])
            inside[between] = ~self.steps.coarse[above - 1]
        return nearest, exact, inside

    def with_doubts(self, *, swappable: bool) -> "Calibration":
        """With warnings of coarse steps, and of a swap if the standards could not show one."""
        found = self.steps.warnings()
        if swappable:
            aliased = bool(self.steps.aliased[:1].any())
            with np.errstate(all="ignore"):
                found += swap_warnings(self.header, self.any_terms, self.multiport, aliased=aliased)
        header = self.header.model_copy(update={"warnings": (*self.header.warnings, *found)})
        return replace(self, header=header) if found else self

    def for_coupler(self) -> "Calibration":
        """A calibration of raw reflections as one of two channels, whose ratio they are."""
        if self.header.model != "reflection":
            return self
        bench = {"positions_m": (0.0, 0.0), "fixed_probes": True, "coupler": IDEAL_COUPLER}
        header = self.header.model_copy(update={"model": "probes", **bench})
        return Calibration(header, {"phasor": self.any_terms})

    def document(self) -> dict[str, Any]:
        """The file's content."""
        header = self.header.model_dump(mode="json")
        points = {sense: to_points(terms) for sense, terms in self.terms.items()}
        return {
            "format": FORMAT,
            "version": self.version,
            **header,
            "sense": self.sense,
            "terms": points,
        } | ({"multiport": self.multiport.document()} if self.multiport else {})

    def text(self) -> str:
        """The file's text."""
        text = _layout(self.document()) + "\n"
        if len(text.encode()) > MAX_BYTES:
            raise InputError(
                f"the calibration passes {MAX_BYTES / 1e6:g} MB: use fewer frequencies"
            )
        return text

    def save(self, path: str | PathLike[str]) -> None:
        """Write the file, whole or not at all."""
        write_atomically(Path(path), self.text())

    def __repr__(self) -> str:
        return report(self.header, self.any_terms, self.sense, self.multiport)

    @classmethod
    def of(
        cls, header: Header, terms: Mapping[str, ErrorTerms], multiport: Multiport | None = None
    ) -> "Calibration":
        """A new calibration, checked, and exactly as its file would give it back."""
        if multiport:
            return cls.parse(cls(header, terms, multiport).document())
        try:
            terms = {sense: as_stored(each) for sense, each in terms.items()}
            check_terms(header, terms)
        except ValueError as error:
            raise InputError(f"the standards' readings determine no calibration: {error}") from None
        return cls(header, terms)

    @classmethod
    def load(cls, path: str | PathLike[str], port: int | None = None) -> "Calibration":
        """Read a file of Gammaline, NanoVNA-Saver or LibreVNA, or raise InputError.

        `port` chooses among those of another program's file.
        """
        text = read_text(Path(path), max_bytes=MAX_BYTES)
        try:
            is_own = f'"{FORMAT}"' in text
            found = (
                None if is_own else cls._foreign(text, Path(path), Path(path).stat().st_mtime, port)
            )
            return found or cls.parse(json.loads(text))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not a calibration file: {error}") from None

    @classmethod
    def _foreign(
        cls, text: str, path: Path, saved_s: float, port: int | None = None
    ) -> "Calibration | None":
        if (foreign := read_foreign(text, path, port)) is None:
            return None
        header, terms = solve_foreign(foreign, path.name, saved_s)
        return cls.of(header, {"none": terms}).with_doubts(swappable=True)

    @classmethod
    def parse(cls, document: Any) -> "Calibration":
        """Check a file's content, or raise InputError."""
        if isinstance(document, Mapping) and document.get("format") == FOREIGN:
            wrapped = validate(_Wrapped, document)
            if found := cls._foreign(wrapped.text, Path(wrapped.name), wrapped.saved_s):
                return found
        if not isinstance(document, Mapping) or document.get("format") != FORMAT:
            raise InputError("not a Gammaline calibration, nor one of NanoVNA-Saver or LibreVNA")
        if (version := document.get("version")) not in (1, VERSION):
            raise InputError(
                f"the calibration has version {version!r}, "
                f"and this release reads versions 1 to {VERSION}"
            )
        try:
            header = validate(Header, document)
            parse_time(header.time)
            Extension.parse(header.extension)
            terms = {sense: from_points(points) for sense, points in document["terms"].items()}
            check_terms(header, terms)
            multiport = None
            if header.model == "multiport":
                size = len(terms["none"].frequency_hz), len(header.positions_m)
                multiport = Multiport.parse(document["multiport"], *size)
        except KeyError as error:
            raise InputError(f"the calibration is damaged: it has no {error}") from None
        except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
            raise InputError(f"the calibration is damaged: {error}") from None
        return cls(header, terms, multiport)


def calibration_from(
    given: Calibration | str | PathLike[str] | None, port: int | None = None
) -> Calibration | None:
    """What a caller gave as a calibration: one, its file, or none."""
    if given is None or isinstance(given, Calibration):
        return given
    return Calibration.load(given, port)


def _layout(value: Any, depth: int = 0) -> str:
    """JSON with a key to a line, and each array of numbers on one line."""
    if isinstance(value, dict) and value:
        items = [f"{json.dumps(key)}: {_layout(item, depth + 1)}" for key, item in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], dict | str):
        items = [_layout(item, depth + 1) for item in value]
    else:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    margin = "\n" + " " * (depth + 1)
    return opening + margin + f",{margin}".join(items) + margin[:-1] + closing
