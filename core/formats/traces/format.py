"""What a file of Γ against frequency does not say about itself."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ...settings import Settings
from ..tables.format import Name

Form = Literal["ri", "db", "ma", "rx"]


class TraceFormat(Settings):
    """The options for reading an analyser's file, beside those of any table."""

    port: int | None = Field(
        None, ge=1, le=99, description="Whose reflection to read: 2 for S22. Default: 1."
    )
    trace: Name | None = Field(None, description="One of a file's several traces, by its name.")
    trace_format: Annotated[
        Form | None, BeforeValidator(lambda v: v.casefold() if isinstance(v, str) else v)
    ] = Field(
        None,
        description="What a trace's two columns hold, if the header does not say: "
        "ri (Re, Im), db (dB, degrees), ma (modulus, degrees) or rx (R, X).",
    )
