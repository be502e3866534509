"""A real systemd with no network, in a root that holds little but the host's /usr and this tree."""

import os
import secrets
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy
import psutil

from . import ROOT, missing, program, wait_for

CGROUPS = Path("/sys/fs/cgroup")
# The units may not look into a home folder, where the tests' Python may be.
COMMAND = f"""#!/bin/sh
export PYTHONPATH=/opt/path:/opt/packages LD_LIBRARY_PATH=/opt/python/lib
exec /opt/python/bin/python3.{sys.version_info.minor} -P -m gammaline.cli "$@"
"""
FILES = {
    "opt/gammaline/bin/gammaline": COMMAND,
    "etc/passwd": "root:x:0:0::/root:/bin/sh\nmember:x:1000:1000::/:/bin/sh\n",
    "etc/group": "root:x:0:\ndialout:x:20:\naudio:x:29:\n",
    "etc/hosts": "127.0.0.1 localhost\n127.0.1.1 cell\n",
    "etc/machine-id": secrets.token_hex(16) + "\n",
    "etc/systemd/system/trial.target": "[Unit]\nWants=sysinit.target basic.target\n",
}


class Systemd:
    """The units are installed as docs/operations.md says, and none is started."""

    def __init__(self, root):
        nspawn, self.root = program("systemd-nspawn"), root
        if os.geteuid():
            missing("booting systemd needs root")
        self._fill()
        name = f"gammaline-{secrets.token_hex(4)}"
        split = [CGROUPS / kind for kind in ("systemd", "unified") if (CGROUPS / kind).is_dir()]
        self._cgroups = [folder / name for folder in split or [CGROUPS]]
        packages = Path(numpy.__file__).parents[1]
        binds = {"/usr": "/usr", sys.base_prefix: "/opt/python", packages: "/opt/packages"}
        binds |= {ROOT: "/opt/path/gammaline"}
        options = "--boot --register=no --keep-unit --private-network --console=pipe --quiet"
        command = [nspawn, *options.split(), "--hostname=cell", "--machine", name, "-D", root]
        command += [f"--bind-ro={outside}:{inside}" for outside, inside in binds.items()]
        enter = "".join(
            f"mkdir {group} && echo $$ > {group}/cgroup.procs && " for group in self._cgroups
        )
        script = f'{enter}mount -t tmpfs tmpfs /run && exec "$@" -- --unit=trial.target'
        self._log = root.with_suffix(".log")
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                ["unshare", "--mount", "sh", "-c", script, "sh", *command],
                # In the old hierarchy a container's systemd does not learn that a unit has emptied.
                env=os.environ | {"SYSTEMD_NSPAWN_UNIFIED_HIERARCHY": "1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def _fill(self):
        shutil.copytree(ROOT / "deploy/systemd", self.root / "etc/systemd/system")
        for folder in ("usr", "etc/gammaline", "etc/sysusers.d", "opt/gammaline/bin"):
            (self.root / folder).mkdir(parents=True)
        for name, text in FILES.items():
            (self.root / name).write_text(text)
        (self.root / "opt/gammaline/bin/gammaline").chmod(0o755)
        shutil.copy("/usr/lib/os-release", self.root / "etc")
        shutil.copy(ROOT / "deploy/systemd/gammaline.sysusers.conf", self.root / "etc/sysusers.d")
        for link in ("bin", "sbin", "lib", "lib64"):
            (self.root / link).symlink_to(f"usr/{link}")

    def wait_for_boot(self):
        def booted():
            assert self._process.poll() is None, self._log.read_text()
            with suppress(psutil.Error):
                for child in psutil.Process(self._process.pid).children():
                    self._pid = child.pid
                    return child.name() == "systemd" and self.state("trial.target") == "active"
            return False

        wait_for(booted, "systemd to boot", interval=0.3)
        self.run("systemd-sysusers")

    def run(self, script, code=0):
        """A shell's output, as root in there."""
        command = ["nsenter", "--all", f"--target={self._pid}", "sh", "-c", script]
        environment = {"PATH": "/opt/gammaline/bin:/usr/bin:/usr/sbin", "LANG": "C.UTF-8"}
        done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)
        assert code in (None, done.returncode), done.stdout + done.stderr
        return done.stdout.strip()

    def state(self, unit, key="ActiveState"):
        return self.run(f"systemctl show --value --property={key} {unit}", code=None)

    def close(self):
        with suppress(AttributeError):
            print(self.run("journalctl --lines=40 --no-pager --output=cat", code=None))
        with suppress(psutil.Error):
            for child in psutil.Process(self._process.pid).children():
                child.kill()
        self._process.wait(60)
        for group in self._cgroups:
            for folder, _, _ in os.walk(group, topdown=False):
                with suppress(OSError):
                    Path(folder).rmdir()
