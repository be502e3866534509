from contextlib import closing

import pytest

from support.delivery import Sender


@pytest.fixture
def sender(plants):
    with closing(Sender(plants())) as made:
        yield made
