"""The views, and PostgreSQL's roles as the manual grants them."""

import os
import re
import time
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest

from gammaline.core.errors import GammalineError
from gammaline.core.model.flags import Flag
from gammaline.core.model.limits import Limits
from gammaline.core.records import Gap
from gammaline.sinks.history.queries import Selection
from support import ROOT, gammaline
from support.results import EPOCH_NS, Line
from support.servers import PASSWORD
from support.sinks import alarm, opened, results

QUERY, GRANTS, FOR_RETENTION = re.findall(
    r"```sql\n(.*?)```", (ROOT / "docs/sinks/sql.md").read_text(), re.S
)
NUMBERS = ("frequency_hz", "re", "im", "magnitude", "phase_deg", "vswr", "return_loss_db", "margin")


def fill(sink):
    line = Line(limits=Limits(vswr_max=1.5, phase_deg=(-90, 90)), mode="parts", product="horn")
    for number, gamma in enumerate([0.1, -0.3 + 0.1j, 0.1j + 0.1, 1.5, 0, np.nan]):
        block = line.part_block(gamma, f"SN-Ω{number}")
        block.meta["part"] |= {"lot": "L1", "attempt": 1}
        block.results.flags[:] |= int(
            {3: Flag.OVER_UNITY | Flag.CLIPPED, 4: Flag.PHASE_UNDEFINED}.get(number, 0)
        )
        sink.write(block)
    sink.write_gap(Gap("line1", "r1", 6, 7, EPOCH_NS))
    sink.write_event(alarm(0, message="a\0b \ud800") | {"before": np.nan})
    sink.write_event(alarm(1) | {"by": "QA"})
    sink.commit()


def test_the_views_agree_with_the_records(store):
    fill(sink := store.sink())
    reader, select = store.reader(), sink.database.execute
    for view, stored in (("results", reader.records), ("parts", reader.parts)):
        keys = ("time", "cause", "flags", "serial", "verdict", "product", *NUMBERS)
        rows = select(f"SELECT {', '.join(keys)} FROM {view}_view ORDER BY sweep")
        assert len(rows) == 6
        for (when, *row), record in zip(rows, stored(Selection()), strict=True):
            words = [" ".join(record[key]) for key in keys[1:3]]
            assert row[:5] == [*words, record["serial"], record["verdict"], "horn"]
            assert row[5:] == pytest.approx([record[key] for key in NUMBERS])
            when = (
                datetime.fromisoformat(when).replace(tzinfo=UTC) if isinstance(when, str) else when
            )
            assert abs((when - datetime.fromisoformat(record["time"])).total_seconds()) < 1e-3
    assert select("SELECT first_sweep, count FROM gaps_view") == [(6, 7)]
    assert ("limit", "raised", "QA") in select("SELECT kind, state, who FROM events_view")
    assert [row[:3] for row in select(QUERY)] == [("horn", "L1", 6)]


def test_the_roles_of_the_manual_can_do_their_work_and_no_more(postgres, plants, tmp_path):
    for role in ("owner", "writer", "reader"):
        postgres.psql("postgres", "-c", f"CREATE USER {role} PASSWORD '{PASSWORD}'")
    database = postgres.new_database("OWNER owner")

    def plant(role, keys=""):
        return plants(postgres.section(database, tmp_path).replace("//cell@", f"//{role}@") + keys)

    with pytest.raises(GammalineError, match="gammaline migrate"):
        opened(writer := plant("writer"), "history")
    gammaline("migrate", writer.path, "--user", "owner", env=os.environ | {"PGPASSWORD": PASSWORD})
    postgres.psql(database, "-c", f"SET ROLE owner; {GRANTS}")
    with closing(opened(writer, "history")) as sink:
        fill(sink)
        for first in range(3):
            sink.write(results(first, 1, "line2"))
            sink.commit()
        with pytest.raises(GammalineError, match="permission denied"):
            sink.database.execute("UPDATE parts SET verdict = 'pass'")

    reader = plant("reader")
    assert len(gammaline("export", reader.path).stdout.splitlines()) == 9
    with pytest.raises(GammalineError, match="permission denied"):
        opened(reader, "history")
    assert (
        postgres.psql(database, "-c", "SET ROLE reader; SELECT count(*) FROM gammaline.parts_view")
        == "6"
    )

    postgres.psql(database, "-c", f"SET ROLE owner; SET search_path = gammaline; {FOR_RETENTION}")
    writer.path.write_text(writer.path.read_text().replace("\nurl", '\nmax_age = "0.01 s"\nurl'))
    time.sleep(0.05)
    with closing(opened(writer, "history")) as sink:
        for _ in range(10):
            sink.commit()
    assert not reader.stored() and "retention" in str(reader.stored("events"))
