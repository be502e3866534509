import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from gammaline.core.errors import GammalineError, InputError
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.runner.stage import prepare
from support import ROOT
from support.servers import PASSWORD
from support.sinks import as_part, opened, results

pytestmark = pytest.mark.parametrize("store", ["postgres"], indirect=True)


def test_several_cells_create_the_schema_and_write_at_once(store, plants):
    cells = {f"cell{n}": plants(store.section) for n in range(4)}
    together = threading.Barrier(len(cells), timeout=60)

    def work(name):
        together.wait()
        sink = opened(cells[name], "history")
        for first in range(0, 2000, 200):
            sink.write(results(first, 199, name))
            sink.write(as_part(results(first + 199, 1, name), f"SN{first}"))
            # Every cell has a transaction open here, so none can have waited for another.
            together.wait()
            sink.commit()
        sink.close()

    with ThreadPoolExecutor(len(cells)) as pool:
        list(pool.map(work, cells))
    sql = "SELECT instrument, COUNT(*), COUNT(DISTINCT sweep) FROM gammaline.results GROUP BY 1"
    counted = store.server.psql(store.database, "-c", sql)
    assert sorted(counted.split()) == [f"{name}|2000|2000" for name in cells]
    traced = store.reader().parts(Selection(serial="SN400"))
    assert sorted(part["instrument"] for part in traced) == list(cells)


def test_the_size_that_retention_goes_by_is_near_the_real_one(store):
    run = "20260131T080000-0123abcd"
    blocks = [
        results(n, 1000, name, run) for n in range(0, 10_000, 1000) for name in ("line1", "line2")
    ]
    for block in blocks:
        block.results.paper[:], block.results.dof[:], block.results.residual[:] = 0.1, 5, 0.001
    database = store.holding(*blocks).database
    real = database.execute("SELECT pg_total_relation_size('results')")[0][0]
    assert database.size_bytes(["line1", "line2"]) == pytest.approx(real, rel=0.2)
    store.server.psql(store.database, "-c", "DELETE FROM gammaline.results")
    assert database.size_bytes(["line1", "line2"]) == 0


def test_a_reader_comes_back_after_the_server_and_commits_stay_safe(store):
    store.server.psql(
        "postgres", "-c", f"ALTER DATABASE {store.database} SET synchronous_commit = off"
    )
    assert store.sink().database.execute("SHOW synchronous_commit") == [("on",)]
    history = store.holding(results(0, 3))
    store.server.stop()
    try:
        for attempt in (history.instruments, history.instruments, store.sink):
            with pytest.raises(GammalineError, match=str(store.server.port)) as failure:
                attempt()
            assert not isinstance(failure.value, InputError)
    finally:
        store.server.start()
    assert history.latest("line1")["sweep"] == 2


def test_a_schema_made_by_the_administrator_is_enough(store, plants, tmp_path):
    server = store.server
    plant = plants(server.section(database := server.new_database("OWNER admin"), tmp_path))
    with pytest.raises(GammalineError, match="permission denied"):
        opened(plant, "history")
    server.psql(database, "-c", "CREATE SCHEMA gammaline AUTHORIZATION cell")
    opened(plant, "history").close()
    assert server.psql(database, "-c", "SELECT version FROM gammaline.schema_version") == "1"


def test_a_wrong_password_and_a_database_that_cannot_hold_text_are_named(store, plants, tmp_path):
    latin = store.server.new_database("OWNER cell ENCODING 'LATIN1' TEMPLATE template0")
    with pytest.raises(InputError, match="UTF8"):
        opened(plants(store.server.section(latin, tmp_path)), "history")
    (tmp_path / "password").write_text(PASSWORD + "!")
    with pytest.raises(GammalineError, match="password authentication failed") as failure:
        store.sink()
    assert "tulip" not in str(failure.value)


def test_a_cell_keeps_the_name_in_its_file_of_version_1(store):
    sink = prepare(store.plant.load(), "history")[1]()
    path = store.plant.folder / "data/sinks/history.cell"
    assert sink.cell() == sink.cell()
    path.write_bytes((ROOT / "tests/fixtures/history/version1.cell").read_bytes())
    assert sink.cell() == "0123456789abcdef"
    for text, cause in (("", "damaged"), ('{"version": 2}', "newer release")):
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            sink.cell()
