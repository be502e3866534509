"""What tests share: waiting, outside needs and the command line."""

import io
import os
import shutil
import socket
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
GAMMALINE = [sys.executable, "-P", "-m", "gammaline.cli"]
RELEASE = "c903b78"


def missing(reason):
    """Skip on a user's machine; fail in CI."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name, *folders):
    """The path of an outside program."""
    search = os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, folders)])
    return shutil.which(name, path=search) or missing(f"{name} is not installed")


def reference(relative):
    """A path in the reference data."""
    folder = os.environ.get("GAMMALINE_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        missing("GAMMALINE_REFERENCE_DATA does not name the reference data")
    return Path(folder) / relative


def wait_for(condition, what, timeout=60, interval=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            pytest.fail(f"timed out waiting for {what}")
        time.sleep(interval)
    return value


_claims = []


def free_port():
    """A loopback port that no other test gets, and that no outgoing connection can take.

    It lies below the ephemeral range, and the UDP port of the same number marks it as claimed.
    """
    for port in range(20_000 + os.getpid() % 100 * 100, 32_000):
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", port))
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port
    raise RuntimeError("no free port")


def gammaline(*arguments, code=0, timeout=120, prefix=(), **options):
    """Run a command to its end, and check its exit code."""
    command = [*prefix, *GAMMALINE, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert code is None or done.returncode == code, done.stderr
    return done


def refusal(*arguments, **options):
    """Run a command that must refuse its input, and return its one line."""
    lines = gammaline(*arguments, code=2, **options).stderr.splitlines()
    assert len(lines) == 1, lines
    return lines[0]


def released_files(*folders):
    """The bytes of each file of RELEASE under these folders, by its path, from the git history."""
    command = [program("git"), "-C", ROOT, "archive", RELEASE, *folders]
    if (done := subprocess.run(command, capture_output=True)).returncode:
        missing(f"this checkout's git history lacks the release {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        return {file.name: archive.extractfile(file).read() for file in archive if file.isfile()}
