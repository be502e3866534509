"""Signatures for `help` and for a notebook's completion: every option by name, and no types."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def naming(options: Iterable[str] = ()) -> Callable[[Function], Function]:
    """Show `options` in place of the function's `**` parameter. Type checkers see the source."""

    def decorate(function: Function) -> Function:
        shown = {
            name: parameter.replace(annotation=parameter.empty)
            for name, parameter in inspect.signature(function).parameters.items()
            if parameter.kind != parameter.VAR_KEYWORD
        }
        for name in options:
            keyword = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            shown.setdefault(name, keyword)
        vars(function)["__signature__"] = inspect.Signature(list(shown.values()))
        return function

    return decorate
