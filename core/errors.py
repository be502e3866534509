"""Errors whose message is meant for the user."""

import importlib
from types import ModuleType


class GammalineError(Exception):
    """A failure that one line explains. Commands print it without a traceback."""

    exit_code = 1


class InputError(GammalineError, ValueError):
    """A file, option or setting that cannot be used. Trying again will not help."""

    exit_code = 2


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"the Python package {module.partition('.')[0]} is missing: "
            f"run pip install '.[{extra}]' in the Gammaline checkout"
        ) from error


def posix_module(module: str) -> ModuleType:
    """Import a part of Python that a running plant needs, and that Windows lacks."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            "a plant cannot run on Windows: run it on Linux, or under WSL 2. "
            "The commands that work on files, such as measure and calibrate, do run here"
        ) from None


def describe(error: BaseException) -> str:
    """Any exception as one line."""
    if isinstance(error, GammalineError):
        text = str(error)
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        text = f"{type(error).__name__}: {error}"
    return " ".join(text.split())
