import os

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
