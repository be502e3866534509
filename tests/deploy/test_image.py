"""The container image, built with no engine and no registry, on a Debian root with its Python."""

import json
import os
import shutil
import ssl
import subprocess

import pytest

from support import ROOT, missing, program

pytestmark = [pytest.mark.image, pytest.mark.timeout(1800)]

BASE = "docker.io/library/python:3.11-slim"
PACKAGES = "python3-venv,python-is-python3,passwd,libstdc++6,ca-certificates,iproute2"
SCRIPT = """
python -c 'import sounddevice'
gammaline run /etc/gammaline/plant.toml --duration 15 &
sleep 12
gammaline status /etc/gammaline/plant.toml >&2
wait $!
gammaline export /etc/gammaline/plant.toml
"""


def test_the_image_runs_its_plant(tmp_path):
    if os.geteuid():
        missing("building an image needs root")

    def run(*command):
        done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
        return done.stdout.strip()

    def buildah(*arguments):
        store = ("--root", tmp_path / "store", "--runroot", tmp_path / "run")
        return run(program("buildah"), *store, "--storage-driver=vfs", *arguments)

    base = buildah("from", "scratch")
    root = buildah("mount", base)
    run(program("mmdebstrap"), "--variant=apt", f"--include={PACKAGES}", "bookworm", root)
    # Whatever this machine trusts on its way to the packages.
    shutil.copy(ssl.get_default_verify_paths().cafile, f"{root}/etc/trusted.pem")
    buildah("config", "--env=PIP_CERT=/etc/trusted.pem", "--env=PATH=/usr/sbin:/usr/bin", base)
    buildah("commit", base, BASE)
    options = "--isolation=chroot --pull-never --tag=gammaline --file=deploy/container/Dockerfile"
    buildah("bud", *options.split(), "--ignorefile=deploy/container/Dockerfile.dockerignore", ".")

    image = json.loads(buildah("inspect", "--type=image", "gammaline"))["OCIv1"]["config"]
    root = buildah("mount", buildah("from", "--pull-never", "gammaline"))
    enter = f'ip link set lo up && mount --rbind /dev {root}/dev && exec "$@"'
    user = ("setpriv", f"--reuid={image['User']}", f"--regid={image['User']}", "--clear-groups")
    inside = ("chroot", root, *user, "env", "-i", *image["Env"], "GAMMALINE_TOKEN=trial")
    exported = run(
        "unshare", "--mount", "--net", "sh", "-c", enter, "sh", *inside, "sh", "-ec", SCRIPT
    )
    records = list(map(json.loads, exported.splitlines()))
    assert len(records) > 100 and {record["verdict"] for record in records} == {"pass"}
    assert [record["sweep"] for record in records] == list(range(len(records)))
