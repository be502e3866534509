"""A durable sink: the sweeps that did not pass, in an SQLite file."""

import sqlite3

from gammaline.core.records import ResultBlock
from gammaline.core.settings import FilePath, Settings
from gammaline.sinks.sink import Sink

TABLE = "rejects (instrument, run, sweep, time, verdict, vswr, UNIQUE (instrument, run, sweep))"
ROW = "(:instrument, :run, :sweep, :time, :verdict, :vswr)"


class RejectsOptions(Settings):
    path: FilePath


class RejectsSink(Sink):
    Options = RejectsOptions

    def open(self) -> None:
        self.database = sqlite3.connect(self.options.path)
        self.database.execute(f"CREATE TABLE IF NOT EXISTS {TABLE}")

    def write(self, block: ResultBlock) -> None:
        rejects = [record for record in block.records() if record["verdict"] not in ("pass", None)]
        # After a failure some sweeps come again, and the table's key drops them.
        self.database.executemany(f"INSERT OR IGNORE INTO rejects VALUES {ROW}", rejects)

    def commit(self) -> None:
        self.database.commit()

    def close(self) -> None:
        self.database.close()
