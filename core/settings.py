"""The base of every group of options, its field types, and one-line validation errors."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from . import units
from .errors import InputError

Model = TypeVar("Model", bound=BaseModel)
Keys = tuple[str | int, ...]


class SettingError(InputError):
    """A bad value at `keys`, counted from the group of options that raised it."""

    def __init__(self, keys: Keys, cause: str) -> None:
        super().__init__(f"{'.'.join(map(str, keys))}: {cause}" if keys else cause)
        self.keys = keys
        self.cause = cause


def nearest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = sorted(known)
    if close := difflib.get_close_matches(word.casefold(), names, n=1, cutoff=0.5):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "there are none"


class Settings(BaseModel):
    """Frozen options. An unknown key is an error that names the nearest known one."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, defer_build=True, use_attribute_docstrings=False
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key in data:
                if key not in cls.model_fields:
                    raise SettingError((key,), f"unknown key; {nearest(key, cls.model_fields)}")
        return data


def validate(model: type[Model], data: Any, *, folder: Path | None = None) -> Model:
    """Check `data`, raising SettingError. `folder` is that of the file it was read from."""
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, SettingError):
            raise SettingError((*error["loc"], *cause.keys), cause.cause) from None
        if cause is not None:
            text = str(cause)
        elif error["type"] == "missing":
            text = "is required"
        elif error["type"] in ("model_type", "dict_type"):
            text = "should be a table of keys"
        else:
            text = error["msg"].removeprefix("Input ").replace("a valid tuple", "a list")
        raise SettingError(error["loc"], text) from None


def _folder(info: ValidationInfo) -> Path | None:
    return (info.context or {}).get("folder")


def quantity(parse: Callable[[str], object], *, needs_unit: bool = False) -> BeforeValidator:
    """Read text with `parse`. A number is SI, but in a file it may not lack a needed unit."""

    def read(value: Any, info: ValidationInfo) -> Any:
        bare_in_file = needs_unit and _folder(info) and isinstance(value, int | float)
        return parse(str(value)) if isinstance(value, str | bool) or bare_in_file else value

    return BeforeValidator(read)


def beside_file(path: Path, info: ValidationInfo) -> Path:
    """A relative path counts from the file that it was read from."""
    return (_folder(info) or Path()) / path.expanduser()


Frequency = Annotated[float, Field(gt=0), quantity(units.parse_frequency)]
Length = Annotated[float, quantity(units.parse_length, needs_unit=True)]
Duration = Annotated[float, Field(ge=0), quantity(units.parse_duration)]
Size = Annotated[int, Field(gt=0), quantity(units.parse_size)]
Gamma = Annotated[
    complex,
    quantity(units.parse_gamma),
    PlainSerializer(lambda z: f"{z.real!r}{z.imag:+}j", when_used="json"),
]
FilePath = Annotated[Path, AfterValidator(beside_file)]
