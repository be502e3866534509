"""Arguments that commands share, and groups of options made from Settings classes."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer

from ..core.errors import InputError
from ..core.settings import SettingError, Settings, validate
from ..core.units import parse_duration

PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]

Instruments = Annotated[
    list[str] | None, typer.Argument(metavar="[INSTRUMENT]...", help="By default, all of them.")
]
ShardOption = Annotated[
    str | None,
    typer.Option(metavar="K/N", help="Serve the Kth of N shares of all instruments, by name."),
]
Duration = Annotated[
    str | None, typer.Option(metavar="TIME", help="Stop after this long, such as 30 or 8h.")
]
PartsTimeout = Annotated[
    str, typer.Option(metavar="TIME", help="How long to wait for parts that are under way.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, one object a line.")]
Until = Annotated[str | None, typer.Option(help="Like --since; not included.")]
HistoryName = Annotated[str | None, typer.Option(help="Which history, if there are several.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="A file in place of standard output.")
]


def duration_of(text: str | None) -> float | None:
    """The seconds of --duration."""
    try:
        if text is not None and (seconds := parse_duration(text)) <= 0:
            raise InputError("should be greater than 0")
    except InputError as error:
        raise InputError(f"--duration: {error}") from None
    return None if text is None else seconds


def option_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Turn each parameter annotated with a Settings class into one option per field.

    `line: Line` gives --velocity, --wavelength and so on, with each field's description as its
    help. The command gets a checked Line, whose `model_fields_set` names the options given.
    """
    signature = inspect.signature(command, eval_str=True)
    groups: dict[str, type[Settings]] = {}
    parameters = []
    for parameter in signature.parameters.values():
        model = parameter.annotation
        if get_origin(model) is None and isinstance(model, type) and issubclass(model, Settings):
            groups[parameter.name] = model
            parameters += [_option(model, name, parameter.name) for name in model.model_fields]
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def wrapper(**values: Any) -> Any:
        for group, model in groups.items():
            given = {name: values.pop(name) for name in model.model_fields}
            try:
                values[group] = validate(model, {k: v for k, v in given.items() if v is not None})
            except SettingError as error:
                place = f"--{str(error.keys[0]).replace('_', '-')}: " if error.keys else ""
                raise InputError(place + error.cause) from None
        return command(**values)

    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _option(model: type[Settings], name: str, group: str) -> inspect.Parameter:
    field = model.model_fields[name]
    is_flag = bool in (field.annotation, *get_args(field.annotation))
    option = typer.Option(
        f"--{name.replace('_', '-')}", help=field.description, rich_help_panel=group.capitalize()
    )
    annotation = Annotated[bool | None, option] if is_flag else Annotated[str | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
