"""The entry point: finds the command, and turns errors into one line."""

import gc
import importlib
import io
import os
import pkgutil
import sys
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated

import typer

from ..core.errors import GammalineError, describe
from . import commands
from .examples import epilog

# Stages are parallel as processes; BLAS threads on top of that only fight for the cores.
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_PANELS = ("Run a plant", "Measure", "Watch and look back", "One process each")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gammaline {version('gammaline')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Measure the complex reflection coefficient Γ with a probe and an I/Q detector."""


def build(arguments: list[str]) -> typer.Typer:
    """The application, with only the command that `arguments` names: imports cost start-up time."""
    app = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    wanted = [name for name in names if name in arguments[:1]] or names
    modules = {name: importlib.import_module(f"{commands.__name__}.{name}") for name in wanted}
    for name, module in sorted(modules.items(), key=lambda item: _PANELS.index(item[1].PANEL)):
        app.command(name, rich_help_panel=module.PANEL, epilog=epilog(name))(module.command)
    return app


def main() -> None:
    """Run the command line."""
    for variable in _ONE_THREAD:
        os.environ.setdefault(variable, "1")
    _fill_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file or a pipe gets UTF-8 in any locale; a terminal with no Γ still gets the numbers.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        code = build(sys.argv[1:])(prog_name="gammaline", standalone_mode=False)
        sys.stdout.flush()
    except BrokenPipeError:
        code = 141
    except (KeyboardInterrupt, typer.Abort):
        code = 130
    except GammalineError as error:
        for line in getattr(error, "lines", None) or [str(error)]:
            code = _fail(describe(GammalineError(line)), error.exit_code)
    except OSError as error:
        code = _fail(describe(error), 1)
    except UnicodeEncodeError as error:
        code = _fail(f"{error.object[:80]!r} is not valid text: write it in UTF-8", 2)
    except Exception as error:
        # Typer does not export the class of its usage errors.
        if not hasattr(error, "format_message"):
            raise
        code = _fail(" ".join(error.format_message().split()), 2)
    _drop_unwritable_output()
    # Collecting every module's garbage on the way out takes a tenth of a second, for nothing.
    gc.freeze()
    sys.exit(code)


def _fill_closed_streams() -> None:
    """Else the next file or socket to open takes the stream's number, and gets its text."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            os.set_inheritable(descriptor := os.open(os.devnull, os.O_RDWR), True)
            setattr(sys, name, os.fdopen(descriptor, mode, encoding="utf-8"))


def _drop_unwritable_output() -> None:
    """Else Python tries it again on its way out, complains, and changes the exit code."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _fail(message: str, code: int) -> int:
    if message:
        with suppress(OSError):
            print(f"gammaline: {message}", file=sys.stderr)
    return code
