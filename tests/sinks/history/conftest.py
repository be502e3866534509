import sqlite3
from contextlib import ExitStack, closing

import pytest

from gammaline.sinks.history.sink import open_history
from support.plants import HISTORY
from support.servers import Postgres
from support.sinks import opened


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.close()


class Store:
    """One empty history, and the sinks and readers that a test opens on it."""

    def __init__(self, plants, folder, server):
        self.server, self._plants, self._opened = server, plants, ExitStack()
        self.path = folder / "history.sqlite"
        self.database = server and server.new_database()
        in_file = f'{HISTORY}path = "{self.path}"\n'
        self.section = server.section(self.database, folder) if server else in_file
        self.plant = plants(self.section)

    def sink(self, options="", *sections):
        sink = opened(self._plants(self.section + options, *sections), "history")
        return self._opened.enter_context(closing(sink))

    def reader(self):
        return self._opened.enter_context(closing(open_history(self.plant.load())))

    def holding(self, *blocks):
        """A reader, once these are stored."""
        sink = self.sink()
        for block in blocks:
            sink.write(block)
        sink.commit()
        return self.reader()

    def administer(self, *, sqlite, postgres):
        if self.server:
            self.server.psql(self.database, "-c", postgres)
        else:
            with closing(sqlite3.connect(self.path)) as connection:
                connection.executescript(sqlite)

    def close(self):
        self._opened.close()


@pytest.fixture(params=["sqlite", "postgres"])
def store(request, plants, tmp_path):
    server = request.getfixturevalue("postgres") if request.param == "postgres" else None
    with closing(Store(plants, tmp_path, server)) as made:
        yield made
