"""The release that users upgrade from, installed from the git history, and how to compare with it.

To run the release in place of today's code, give `prefix=released()` to `gammaline` or to a plant.
"""

import fcntl
import hashlib
import json
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from . import RELEASE, ROOT, gammaline, released_files

TODAY = ()
"""The prefix that leaves a command to today's code."""


def unpack(folder, *paths):
    """Write these files or folders of the release, or all of it, into `folder`."""
    for name, content in released_files(*paths).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def pip_install(*arguments):
    """Install one package with this environment's pip, which downloads nothing."""
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    command = [sys.executable, "-m", "pip", "--disable-pip-version-check", "install", *offline]
    done = subprocess.run([*command, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@cache
def released_python():
    """The interpreter of an environment that holds the release. It is built once, under build/."""
    borrowed = "".join(f"{path}\n" for path in sys.path if Path(path).name == "site-packages")
    key = hashlib.sha256(f"{sys.version}{borrowed}".encode()).hexdigest()[:8]
    venv = ROOT / f"build/release/{RELEASE}-{key}"
    venv.parent.mkdir(parents=True, exist_ok=True)
    with venv.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (venv / "complete").exists():
            subprocess.run(
                [sys.executable, "-m", "venv", "--clear", "--without-pip", venv], check=True
            )
            pip_install("--prefix", venv, unpack(venv / "source"))
            shutil.rmtree(venv / "source")
            # A folder that is named in a .pth file comes after the environment's own, and its own
            # .pth files are not read. So the dependencies are found, and today's code is not.
            (site,) = venv.glob("lib/*/site-packages")
            (site / "borrowed.pth").write_text(borrowed)
            (venv / "complete").touch()
    return venv / "bin/python"


def released():
    """The prefix that replaces a command's interpreter with the release's."""
    return ["sh", "-c", 'shift; exec "$0" "$@"', str(released_python())]


def printed(*arguments, **options):
    """The JSON objects that a command prints, one a line."""
    return [json.loads(line) for line in gammaline(*arguments, **options).stdout.splitlines()]


def assert_kept(old, new, where="$"):
    """All that the release gave is still there and equal. An object may have gained keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            assert key in new, f"{where}.{key} is gone"
            assert_kept(value, new[key], f"{where}.{key}")
    elif isinstance(old, list) and isinstance(new, list):
        assert len(new) == len(old), f"{where} had {len(old)} items, and has {len(new)}"
        for index, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{where}[{index}]")
    else:
        assert new == old, f"{where} was {old!r}, and is {new!r}"


def assert_solved_alike(old, new):
    """Results that were computed anew have the same keys and meaning, and Γ to within rounding."""
    assert old and len(new) == len(old)
    for was, now in zip(old, new, strict=True):
        assert was.keys() <= now.keys() and set(was["flags"]) <= set(now["flags"])
        assert (now["re"], now["im"]) == pytest.approx((was["re"], was["im"]), abs=1e-6)
        same = was.keys() & {"frequency_hz", "calibration", "sense", "verdict", "time"}
        assert_kept({key: was[key] for key in same}, now)
