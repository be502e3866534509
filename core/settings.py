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

_UNKNOWN_KEY, _REQUIRED = "unknown key", "is required"
_MAX_ROUNDS, _MAX_ERRORS = 20, 1000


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
                    raise SettingError((key,), f"{_UNKNOWN_KEY}; {nearest(key, cls.model_fields)}")
        return data


def validate(model: type[Model], data: Any, *, folder: Path | None = None) -> Model:
    """Check `data`, raising SettingError. `folder` is that of the file it was read from."""
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as failure:
        raise _plain(failure.errors()[0]) from None


def all_errors(
    model: type[Model], data: Any, *, folder: Path | None = None, gone: Iterable[Keys] = ()
) -> list[SettingError]:
    """All that `validate` could raise. `gone` are keys that have been taken out of `data`.

    An unknown key hides the other errors of its table, so the table is checked again without it.
    What the lack of a key then causes is no mistake of its own.
    """
    found: dict[Keys, SettingError] = {}
    gone = list(gone)
    for _ in range(_MAX_ROUNDS):
        try:
            model.model_validate(data, context={"folder": folder})
            break
        except ValidationError as failure:
            errors = [_plain(error) for error in failure.errors()[:_MAX_ERRORS]]
        for error in errors:
            if not any(_follows(error, keys) for keys in gone):
                found.setdefault(error.keys, error)
        unknown = [error.keys for error in errors if error.cause.startswith(_UNKNOWN_KEY)]
        if not unknown or len(found) >= _MAX_ERRORS:
            break
        for keys in unknown:
            data = _without(data, keys)
        gone += unknown
    return list(found.values())


def _follows(error: SettingError, gone: Keys) -> bool:
    is_beside = error.keys[:-1] == gone[: len(error.keys) - 1]
    return error.keys == gone[: len(error.keys)] or (error.cause == _REQUIRED and is_beside)


def _without(data: Any, keys: Keys) -> Any:
    if isinstance(data, list):
        return [
            _without(item, keys[1:]) if (i,) == keys[:1] else item for i, item in enumerate(data)
        ]
    if not (isinstance(data, Mapping) and keys and keys[0] in data):
        return data
    if len(keys) == 1:
        return {key: value for key, value in data.items() if key != keys[0]}
    return {**data, keys[0]: _without(data[keys[0]], keys[1:])}


def _plain(error: Mapping[str, Any]) -> SettingError:
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return SettingError((*error["loc"], *cause.keys), cause.cause)
    if cause is not None:
        text = str(cause)
    elif error["type"] == "missing":
        text = _REQUIRED
    elif error["type"] in ("model_type", "dict_type"):
        text = "should be a table of keys"
    else:
        text = error["msg"].removeprefix("Input ").replace("a valid tuple", "a list")
    return SettingError(error["loc"], text)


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
