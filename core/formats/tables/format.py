"""What a table does not say about itself."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...errors import InputError
from ...settings import Length, Settings
from . import names

_COUPLER_COLUMNS = "incident_i:incident_q,reflected_i:reflected_q"
_NOT_FOR_PROBES = (
    *("position_column", "i_column", "q_column", "amplitude_column", "phase_column"),
    *("position_unit", "position_scale", "extremes"),
)
_NOT_FOR_A_COUPLER = {
    *("detector", "negative_detector", "i_column", "q_column", "amplitude_column", "phase_column"),
    *("position_column", "position_unit", "position_scale", "position_offset"),
    *("probes", "probe_columns", "short_column", "extremes"),
}


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"{name!r} is not an encoding; try utf-8, cp1251 or cp1252") from None
    return name


def _unit_of(role: names.Role) -> AfterValidator:
    def check(unit: str) -> str:
        if names.unit(unit) not in names.UNITS[role]:
            raise InputError(f"{unit!r} is not a unit of {role}: write {names.EXAMPLES[role]}")
        return unit

    return AfterValidator(check)


def _listed(value: Any) -> Any:
    """`a,b` as a list; or `a;b`, where the items have commas."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(";" if ";" in value else ",")]
    return value.tolist() if hasattr(value, "tolist") else value


def _channel_pairs(text: str) -> str:
    if not re.fullmatch(r"[^:,]+:[^:,]+,[^:,]+:[^:,]+", text):
        raise InputError("name I and Q of the incident and of the reflected channel: I1:Q1,I2:Q2")
    return text


def _keyword(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return {".": "point", ",": "comma"}.get(value, value.strip().casefold())


Name = Annotated[
    str, Field(min_length=1), BeforeValidator(lambda v: str(v) if type(v) is int else v)
]


class TableFormat(Settings):
    """The options for reading a scan table. Anything left out is taken from the table itself."""

    detector: Annotated[Literal["linear", "square", "db"] | None, BeforeValidator(_keyword)] = (
        Field(None, description="Law of the amplitude column: linear (default), square or db.")
    )
    negative_detector: bool = Field(
        False, description="The amplitude reading goes negative as the field grows."
    )
    coupler: bool = Field(
        False, description="Each row is a coupler's two channels, not a position."
    )
    coupler_columns: Annotated[str, AfterValidator(_channel_pairs)] | None = Field(
        None, description="By default incident_i:incident_q,reflected_i:reflected_q."
    )
    probes: Annotated[tuple[Length, ...] | None, BeforeValidator(_listed)] = Field(
        None, description="For a table with one sweep a row: the positions, such as 0mm,5mm."
    )
    probe_columns: Annotated[tuple[Name, ...] | None, BeforeValidator(_listed)] = Field(
        None, description="The column of each probe, such as E1,E2. An I/Q probe is I1:Q1."
    )
    short_column: Name | None = Field(
        None, description="The column of a short's readings, beside the load's. I and Q: Is:Qs."
    )
    extremes: bool = Field(False, description="The rows are the maxima and minima alone.")
    position_column: Name | None = Field(None, description="Its header, or its number from 1.")
    i_column: Name | None = Field(None, description="The column of I.")
    q_column: Name | None = Field(None, description="The column of Q.")
    amplitude_column: Name | None = Field(None, description="The column of the amplitude.")
    phase_column: Name | None = Field(None, description="The column of the phase.")
    scan_column: Name | None = Field(None, description="The column that names each scan.")
    frequency_column: Name | None = Field(None, description="The column of the frequency.")
    position_unit: Annotated[str, _unit_of("position")] | None = Field(
        None, description="For a header that has none: m, cm, mm, um, in or mil."
    )
    position_scale: Length | None = Field(
        None, description="Travel per unit of a position channel, such as 1.16mm for one volt."
    )
    position_offset: Length = Field(0.0, description="Added to every position, such as 12.3mm.")
    phase_unit: Annotated[str, _unit_of("phase")] | None = Field(
        None, description="For a header that has none: deg or rad."
    )
    frequency_unit: Annotated[str, _unit_of("frequency")] | None = Field(
        None, description="For a header that has none: Hz, kHz, MHz or GHz."
    )
    decimal: Annotated[Literal["point", "comma"] | None, BeforeValidator(_keyword)] = Field(
        None, description="The decimal mark, where 1,234 could be either: point or comma."
    )
    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(
        None, description="For text that is not Unicode, cp1251 or cp1252."
    )
    sheet: Name | None = Field(None, description="The sheet of a workbook, by name.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.coupler_columns and not self.coupler:
            raise InputError("the columns of a coupler need the option coupler")
        for name in _NOT_FOR_A_COUPLER & self.model_fields_set if self.coupler else ():
            raise InputError(f"{name} does not apply to a coupler's table")
        if self.position_scale == 0:
            raise InputError("a position scale of zero would put every reading in one place")
        if self.position_scale and self.position_unit:
            raise InputError("a position scale has its own unit: leave out the position unit")
        if (self.i_column or self.q_column) and (self.amplitude_column or self.phase_column):
            raise InputError("name the columns of I and Q, or of amplitude and phase, not both")
        if self.probe_columns is not None:
            self._check_probes(self.probe_columns)
        return self

    def _check_probes(self, columns: tuple[str, ...]) -> None:
        for name in _NOT_FOR_PROBES:
            if getattr(self, name):
                raise InputError(f"{name} does not apply to a table with one column a probe")
        if len(columns) < 2:
            raise InputError("name the columns of two probes or more, such as E1,E2")
        if self.probes is not None and len(self.probes) != len(columns):
            raise InputError(f"there are {len(self.probes)} probes, but {len(columns)} columns")
        if {column.count(":") for column in columns} not in ({0}, {1}):
            raise InputError("the probes' columns are all as E1, or all as I1:Q1")

    def probe_names(self) -> list[dict[names.Role, str]]:
        """The columns of each probe, or of a coupler's channels. Empty for one reading a row."""
        pairs = (self.coupler_columns or _COUPLER_COLUMNS).split(",")
        return [_reading(name) for name in (pairs if self.coupler else self.probe_columns or ())]

    def of_short(self) -> "TableFormat":
        """The options that read the short's column in place of the load's."""
        name, changes = self.short_column or "", dict[str, Any](short_column=None)
        if self.probe_columns:
            changes["probe_columns"] = columns = tuple(_listed(name))
            self._check_probes(columns)
        elif ":" in name and (self.amplitude_column or self.phase_column):
            changes["amplitude_column"], changes["phase_column"] = name.split(":", 1)
        else:
            changes |= dict.fromkeys(("i_column", "q_column", "amplitude_column", "phase_column"))
            changes |= {f"{role}_column": column for role, column in _reading(name).items()}
        return self.model_copy(update=changes)

    def named_columns(self) -> dict[names.Role, str]:
        """The columns that options name."""
        stated = {role: getattr(self, f"{role}_column") for role in names.ROLES}
        return {role: name for role, name in stated.items() if name}


def _reading(name: str) -> dict[names.Role, str]:
    i, is_pair, q = name.partition(":")
    return {"i": i.strip(), "q": q.strip()} if is_pair else {"amplitude": name}
