import csv
import io
import json
import re
import subprocess
import tracemalloc
from itertools import zip_longest

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
from skrf.io.touchstone import Touchstone

from gammaline.cli.export import export, select
from gammaline.core.errors import InputError
from gammaline.core.model.flags import Flag, Verdict
from gammaline.core.records import Gap
from gammaline.sinks.files import columns, parquet
from gammaline.sinks.history import queries
from gammaline.sinks.history.queries import Selection
from support import GAMMALINE, gammaline, refusal
from support.blocks import SETUP
from support.plants import HISTORY, simulated
from support.sinks import START_NS, alarm, as_part, opened, results

FORMULA = '=HYPERLINK("x";-1),Ω'


def read(path):
    if path.suffix == ".parquet":
        return pyarrow.parquet.read_table(path).to_pylist()
    if path.suffix == ".xlsx":
        header, *rows = openpyxl.load_workbook(path).active.values
        return [dict(zip_longest(header, row)) for row in rows]
    lines = path.read_text().splitlines()
    return list(csv.DictReader(lines) if path.suffix == ".csv" else map(json.loads, lines))


@pytest.fixture
def history(store):
    sink = store.sink()
    sink.write(results(0, 10))
    sink.write(as_part(results(10, 2, verdict=Verdict.FAIL), FORMULA))
    sink.write_gap(Gap("line1", "r1", 12, 4, 0))
    sink.write(results(0, 3, "line2", "r2", start_ns=START_NS + 1000))
    sink.write_event(alarm(0))
    sink.commit()
    return store.reader()


def test_every_format_holds_the_same_records_under_every_filter(history, tmp_path, capsys):
    def exported(
        suffix, what="results", names=(), since=None, until=None, verdicts=(), serial=None
    ):
        selection = select(history.instruments(), names, since, until, verdicts, serial)
        export(history, selection, what, None, tmp_path / f"out.{suffix}")
        return read(tmp_path / f"out.{suffix}")

    for suffix in ("jsonl", "csv", "parquet", "xlsx"):
        for filters, expected in [
            ({}, [0, 0, 1, 1, 2, 2, *range(3, 12)]),
            ({"names": ["line2"]}, [0, 1, 2]),
            ({"since": "2023-11-14T22:13:23Z", "until": "2023-11-14T23:13:26+01:00"}, [3, 4, 5]),
            ({"since": "1 h"}, []),
            ({"verdicts": ["FAIL", "marginal"]}, [10, 11]),
            ({"serial": FORMULA}, [10, 11]),
            ({"what": "parts", "verdicts": ["fail"]}, [10]),
            ({"what": "parts", "verdicts": ["pass"]}, []),
        ]:
            assert [int(row["sweep"]) for row in exported(suffix, **filters)] == expected
        assert [int(row["count"]) for row in exported(suffix, "gaps")] == [4]
        assert [row["id"] for row in exported(suffix, "events")] == ["a0"]
    assert "4 sweeps are missing" in capsys.readouterr().err

    assert exported("jsonl") == list(history.records(Selection()))
    for record, text, typed in zip(*map(exported, ("jsonl", "csv", "parquet")), strict=True):
        assert typed.pop("time").isoformat(timespec="microseconds")[:26] + "Z" == record["time"]
        flat = columns.flatten(record)
        assert typed == {name: flat[name] for name in columns.RESULT_COLUMNS if name != "time"}
        assert all(float(text[name]) == v for name, v in typed.items() if isinstance(v, float))
    assert (typed["serial"], text["serial"]) == (FORMULA, "'=HYPERLINK(\"x\";'-1),Ω")


def test_a_gap_that_began_before_the_period_and_reaches_into_it_is_told(store, tmp_path, capsys):
    sink, path = store.sink(), tmp_path / "out.jsonl"
    sink.write(results(0, 10))
    sink.write_gap(Gap("line1", "r1", 10, 90, 0))
    sink.write(results(100, 10))
    sink.commit()
    for since_s, told in ((5, 1), (9, 1), (50, 1), (100, 0), (105, 0)):
        selection = Selection(since_ns=START_NS + since_s * 10**9)
        export(store.reader(), selection, "results", None, path)
        assert capsys.readouterr().err.count("up to 90 sweeps are missing") == told
        export(store.reader(), selection, "gaps", None, path)
        assert len(read(path)) == told


def test_touchstone_is_read_back_equal_by_scikit_rf(store, tmp_path, capsys):
    setup = SETUP.replace(frequencies_hz=(2e9, 1e9, 1.5e9 + 1 / 3), impedance_ohm=75)
    block = results(3, 7, setup=setup)
    block.results.gamma[:] = np.random.default_rng(2).normal(0, 0.3, (7, 2)) @ [1, 1j]
    block.results.flags[-1] = Flag.STANDARD
    history = store.holding(as_part(results(0, 2, setup=setup), "short of one"), block)
    path = tmp_path / "out.s1p"
    export(history, Selection(), "results", None, path)
    file = Touchstone(path)
    frequency_hz, s = file.get_sparameter_arrays()
    assert frequency_hz.tolist() == sorted(setup.frequencies_hz) and file.resistance == 75
    assert s[:, 0, 0].tolist() == block.results.gamma[[4, 5, 3]].tolist()
    export(history, Selection(serial="short of one"), "results", None, path)
    assert Touchstone(path).get_sparameter_arrays()[1][:, 0, 0].tolist() == [0.2 + 1e-6j, 0.2]
    assert "only 2 of 3 frequencies" in capsys.readouterr().err
    before = path.read_text()
    with pytest.raises(InputError, match="no result"):
        export(history, Selection(verdicts=[Verdict.FAIL]), "results", None, path)
    assert path.read_text() == before


def test_touchstone_says_which_faults_its_values_have(store, tmp_path, capsys):
    block = results(0, 3, setup=SETUP.replace(frequencies_hz=(1e9, 2e9, 3e9)))
    block.results.flags[:] = Flag.POOR_FIT, Flag.OVER_UNITY, Flag.CALIBRATION_DRIFT
    export(store.holding(block), Selection(), "results", None, path := tmp_path / "out.s1p")
    warning = "2 of 3 values are invalid: poor_fit, calibration_drift"
    assert warning in capsys.readouterr().err and warning in Touchstone(path).comments


def test_memory_does_not_grow_with_the_export(store, tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "PAGE_ROWS", 256)
    monkeypatch.setattr("gammaline.api.offline.history_tables.PAGE_ROWS", 512)
    monkeypatch.setattr(parquet, "GROUP_ROWS", 128)
    history = store.holding(results(0, 2000, step_ns=1000))

    def peak(rows, suffix):
        tracemalloc.start()
        export(
            history, Selection(until_ns=START_NS + rows * 1000), "results", None, tmp_path / suffix
        )
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(read(tmp_path / suffix)) == rows
        return size

    for name in ("out.jsonl", "out.csv", "out.parquet"):
        assert peak(400, name) * 1.5 > peak(2000, name), name
    # Arrow's own memory is not traced, but it holds no more than one row group.
    assert pyarrow.parquet.read_metadata(tmp_path / "out.parquet").num_row_groups == 8


def test_an_export_ends_while_the_history_grows(store, monkeypatch):
    monkeypatch.setattr(queries, "PAGE_ROWS", 256)
    history, sink = store.holding(results(0, 200)), store.sink()
    exported = []
    for record in history.records(Selection()):
        exported.append(record["sweep"])
        if record["sweep"] % 50 == 0:
            sink.write(results(200 + 2 * record["sweep"], 100))
            sink.commit()
    assert exported == list(range(200)) and history.latest("line1")["sweep"] == 599


@pytest.mark.system
def test_the_command_exports_a_running_plant(store, plants):
    plant = plants(simulated(rate=200), store.section)
    process = plant.running()
    plant.wait_for_results(50)
    piped = subprocess.run(
        [*GAMMALINE, "export", plant.path, "--format", "parquet"], capture_output=True, check=True
    )
    table = pyarrow.parquet.read_table(io.BytesIO(piped.stdout))
    assert table.schema.metadata[b"gammaline_version"] == b"1"
    lines = gammaline("export", plant.path, "--instrument", "line1", "--since", "1h").stdout
    plant.stop(process)
    later = [json.loads(line) for line in lines.splitlines()]
    assert len(table) >= 50 and table["sweep"].to_pylist() == list(range(len(table)))
    assert later == plant.stored()[: len(later)] and len(later) >= len(table)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--instrument", "lin1"], "did you mean 'line1'"),
        (["--since", "1h", "--until", "2h"], "is later than --until"),
        (["--what", "gaps", "--verdict", "fail"], "gaps have no --verdict"),
        (["--format", "touchstone"], "holds one instrument"),
        (["-o", "data/history.sqlite"], "is a database"),
    ],
)
def test_a_mistaken_option_is_one_line(plants, arguments, cause):
    plant = plants(HISTORY)
    sink = opened(plant, "history")
    for name in ("line1", "line2"):
        sink.write(results(0, 1, name))
    sink.commit()
    sink.close()
    assert cause in refusal("export", plant.path, *arguments, cwd=plant.folder)
    assert len(plant.stored()) == 2


def test_a_workbook_keeps_text_as_text_and_goes_on_to_another_sheet(history, tmp_path, monkeypatch):
    monkeypatch.setattr("gammaline.sinks.files.workbook.SHEET_ROWS", 10)
    export(history, Selection(), "results", None, tmp_path / "r.XLSX")
    first, second = openpyxl.load_workbook(tmp_path / "r.XLSX")
    assert (first.max_row, second.max_row, second.title) == (11, 6, "results 2")
    last = dict(zip(columns.RESULT_COLUMNS, second[6], strict=False))
    assert (last["serial"].value, last["serial"].data_type) == (FORMULA, "s")
    assert last["time"].value.isoformat() == "2023-11-14T22:13:31"
    assert last["re"].value == list(history.records(Selection()))[-1]["re"]


@pytest.mark.parametrize(
    ("name", "format_"), [("r.xls", None), ("r.pdf", None), ("r.csv.gz", None), ("r.xlsx", "csv")]
)
def test_a_name_that_promises_another_format_is_refused(history, tmp_path, name, format_):
    with pytest.raises(InputError, match=r"would not be a \.\w+ file; name it \.csv, \.xlsx"):
        export(history, Selection(), "results", format_, tmp_path / name)
    assert not (tmp_path / name).exists()


def test_results_in_columns_equal_their_records(store, tmp_path, monkeypatch):
    monkeypatch.setattr("gammaline.api.offline.history_tables.PAGE_ROWS", 1)
    rng, sink = np.random.default_rng(0), store.sink()
    for name, count in (("a", 1300), ("b", 700), ("c", 1)):
        block = results(
            0, count, name, "r,1", start_ns=START_NS + 10**9 * count // 3 // 1000 * 1000
        )
        for column, values in block.results.arrays().items():
            if values.dtype.kind in "fc":
                reals = values.view(float)
                reals[:] = np.abs(rng.normal(0, 0.7, reals.shape))
                values[rng.random(count) < 0.2] = np.nan
            elif column != "time_ns":
                values[:] = rng.integers(0, 3 if values.itemsize == 1 else 200, count)
        block.results.dof[::7] = np.inf
        sink.write(as_part(block, FORMULA) if name == "c" else block)
    sink.commit()
    history = store.reader()
    export(history, Selection(), "results", None, tmp_path / "r.csv")
    plain = columns.csv_lines(history.records(Selection()), columns.RESULT_COLUMNS)

    def cells(lines):
        """An exponent may be spelt either way."""
        is_real = re.compile(r"-?\d+(\.\d+(e-\d+)?|e-\d+)").fullmatch
        return [[float(c) if is_real(c) else c for c in row] for row in csv.reader(lines)]

    assert cells((tmp_path / "r.csv").read_text().splitlines()) == cells(plain)
