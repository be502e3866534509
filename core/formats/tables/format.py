"""What a table does not say about itself."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...errors import InputError
from ...settings import Length, Settings
from . import names

_NOT_FOR_A_COUPLER = {
    *("detector", "negative_detector", "i_column", "q_column", "amplitude_column", "phase_column"),
    *("position_column", "position_unit", "position_scale", "position_offset"),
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
        return self

    def named_columns(self) -> dict[names.Role, str]:
        """The columns that options name."""
        stated = {role: getattr(self, f"{role}_column") for role in names.ROLES}
        return {role: name for role, name in stated.items() if name}
