import os
import secrets
import subprocess

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def plants(tmp_path):
    """Makes a PlantUnderTest from sections of TOML, on a bus of its own unless one is given."""
    from support.plants import PlantUnderTest

    made = []

    def make(*sections, **options):
        made.append(PlantUnderTest(tmp_path / f"plant{len(made)}", *sections, **options))
        return made[-1]

    yield make
    for plant in made:
        plant.close()


@pytest.fixture
def hosts():
    """Two network namespaces joined by a cable: a function that gives each one's `ip` prefix."""
    from support import missing, program

    ip = program("ip")
    names = {side: f"gammaline-{secrets.token_hex(4)}-{side}" for side in ("server", "cell")}
    if os.geteuid() or subprocess.run([ip, "netns", "add", names["server"]]).returncode:
        missing("network namespaces need root")

    def inside(side, *command):
        prefix = [ip, "netns", "exec", names[side]]
        return subprocess.run([*prefix, ip, *command], check=True) if command else prefix

    try:
        subprocess.run([ip, "netns", "add", names["cell"]], check=True)
        inside("server", *f"link add cable type veth peer cable netns {names['cell']}".split())
        for side, address in (("server", "192.0.2.1/24"), ("cell", "192.0.2.2/24")):
            inside(side, "address", "add", address, "dev", "cable")
            inside(side, "link", "set", "cable", "up")
            inside(side, "link", "set", "lo", "up")
        yield inside
    finally:
        for name in names.values():
            subprocess.run([ip, "netns", "delete", name])
