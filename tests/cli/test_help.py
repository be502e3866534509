"""Help, its examples, and shell completion."""

import os
import pkgutil
import shlex

import pytest
import typer.main
from typer.testing import CliRunner

from gammaline.cli import commands
from gammaline.cli.examples import EXAMPLES
from gammaline.cli.main import build
from support import gammaline

NAMES = [module.name for module in pkgutil.iter_modules(commands.__path__)]


@pytest.mark.parametrize("name", NAMES)
def test_each_command_has_short_help_with_an_example_that_it_accepts(name):
    app = build([name])
    shown = CliRunner().invoke(app, [name, "-h"], prog_name="gammaline")
    assert shown.exit_code == 0 and "Example" in shown.output
    assert f"gammaline {name} {EXAMPLES[name][0].split()[0]}" in shown.output
    command = typer.main.get_command(app).commands[name]
    for example in EXAMPLES[name]:
        assert any(command.make_context(name, shlex.split(example)).params.values())


@pytest.mark.parametrize(
    ("line", "offered"), [("gammaline mea", "measure"), ("gammaline measure --detec", "--detector")]
)
def test_bash_completes_commands_and_options(line, offered):
    asked = {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
    done = gammaline(env=os.environ | asked | {"_GAMMALINE_COMPLETE": "complete_bash"})
    assert offered in done.stdout.split()
