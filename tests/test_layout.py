import ast
import importlib.util
import subprocess
import sys

import pytest

from support import ROOT

STAGES = ("acquire", "process", "solve", "sinks")
MAY_IMPORT = {"core": {"core"}, "api": {"core", "api", *STAGES}} | {s: {"core", s} for s in STAGES}


def packages_imported(path):
    package = ".".join(("gammaline", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("gammaline."))


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_stage_imports_core_and_never_another_stage(package):
    found = {path: set(packages_imported(path)) for path in (ROOT / package).rglob("*.py")}
    assert any("core" in names for names in found.values())
    assert {path: extra for path, n in found.items() if (extra := n - MAY_IMPORT[package])} == {}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-P", "-m", "gammaline.cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported and "measure" in done.stdout
    assert not imported & {"scipy", "skrf", "matplotlib", "plotly", "aiohttp", "pandas", "openpyxl"}
