"""The project works once installed, away from its checkout, with only its base dependencies."""

import shutil
import subprocess
import sys
from importlib.metadata import distribution

import pytest
from packaging.requirements import Requirement

from support import ROOT, free_port, missing, program


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture
def source(tmp_path):
    """A repository of the checkout's files as they are now."""
    git, copy = program("git"), tmp_path / "source"
    if not (ROOT / ".git").exists():
        missing("this is not a git checkout")
    for name in run(git, "ls-files", "-coz", "--exclude-standard", cwd=ROOT).stdout.split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "test"]):
        run(git, *arguments, cwd=copy)
    return copy


def link_dependencies(name, site, seen):
    """Lend this environment's copies of what `name` requires, so that nothing is downloaded."""
    for requirement in map(Requirement, distribution(name).requires or ()):
        wanted = not requirement.marker or requirement.marker.evaluate({"extra": ""})
        if wanted and requirement.name not in seen:
            seen.add(requirement.name)
            lent = distribution(requirement.name)
            for top in {file.parts[0] for file in lent.files} - {"..", "__pycache__"}:
                if not (site / top).exists():
                    (site / top).symlink_to(lent.locate_file(top))
            link_dependencies(requirement.name, site, seen)


@pytest.mark.system
@pytest.mark.parametrize("how", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_copy(how, source, tmp_path):
    target = f"git+{source.as_uri()}"
    if how == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
        (target,) = tmp_path.glob("*.whl")
    venv, elsewhere = tmp_path / "venv", tmp_path / "elsewhere"
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    (site,) = venv.glob("lib/*/site-packages")
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(*pip, "install", *options, "--prefix", venv, target)
    link_dependencies("gammaline", site, set())
    shutil.rmtree(source)
    elsewhere.mkdir()
    (elsewhere / "process.py").write_text("raise SystemExit('a user file shadows ours')")

    command = [venv / "bin/python", venv / "bin/gammaline", "demo", "--duration", "3"]
    demo = run(*command, "--listen", f"127.0.0.1:{free_port()}", cwd=elsewhere, timeout=180)
    assert "Γ 0.16" in demo.stdout and "Traceback" not in demo.stderr
    static = {path.name for path in ROOT.glob("sinks/dashboard/static/*")}
    assert static == {path.name for path in site.glob("gammaline/sinks/dashboard/static/*")}
