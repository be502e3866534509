"""A new result field is one row of the table: shown on a copy of the source with such a row."""

import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from gammaline.core.bus.wire import WireError
from gammaline.core.model.flags import FAULTS, Flag, fault_names, flag_bits, flag_names
from gammaline.core.model.results import COLUMNS, Results
from gammaline.core.records import check_results
from support import ROOT
from support.blocks import result_block
from support.plants import HISTORY
from support.sinks import opened, results

NEW_ROWS = """
    warmth: Annotated[Floats, Column(float)] = ABSENT
    mood: Annotated[Ints, Column(np.uint8, label={0: "calm", 1: "cross"}.get)] = ABSENT

    def __post_init__"""

NEXT_RELEASE = """
import io, sys
import pyarrow.parquet
from gammaline.core.bus.blocks import Block
from gammaline.core.bus.wire import decode, encode
from gammaline.core.config.plant import Plant
from gammaline.core.model.results import Results
from gammaline.core.model.setup import Setup
from gammaline.core.records import ResultBlock, check_results
from gammaline.sinks.files.columns import RESULT_COLUMNS, csv_lines
from gammaline.sinks.files.parquet import write_parquet
from gammaline.sinks.history.queries import Selection
from gammaline.sinks.history.sink import open_history
from gammaline.sinks.runner.stage import prepare

plant = Plant.load(sys.argv[1])
history = open_history(plant)
seen = lambda records: [(record["warmth"], record["mood"]) for record in records]
assert seen(history.records(Selection())) == [(None, "calm")], "before the migration"

computed = Results.blank([1e9], [2 * 10**18], [0])
computed.warmth[:], computed.mood[:] = 21.5, 1
sent = Block("result", "line1", "r2", 0, 1, "", computed.arrays())
check_results(block := Block.read(decode(encode(sent.message()))))
sink = prepare(plant, "history")[1]()
sink.open(), sink.write(ResultBlock.of(block, Setup())), sink.commit()

records, expected = list(history.records(Selection())), [(None, "calm"), (21.5, "cross")]
assert seen(records) == expected
ends = [line.split(",")[-2:] for line in csv_lines(records, RESULT_COLUMNS)]
assert ends == [["warmth", "mood\\n"], ["", "calm\\n"], ["21.5", "cross\\n"]]
write_parquet(file := io.BytesIO(), records, RESULT_COLUMNS)
assert seen(pyarrow.parquet.read_table(file, use_threads=False).to_pylist()) == expected
"""


def test_one_row_reaches_the_wire_an_old_history_json_csv_and_parquet(plants, tmp_path):
    sink = opened(plant := plants(HISTORY), "history")
    sink.write(results(0, 1))
    sink.commit()
    sink.close()
    for package in ("core", "sinks"):
        shutil.copytree(ROOT / package, tmp_path / "next/gammaline" / package)
    (tmp_path / "next/gammaline/__init__.py").touch()
    table = tmp_path / "next/gammaline/core/model/results.py"
    table.write_text(table.read_text().replace("\n    def __post_init__", NEW_ROWS))
    command = [sys.executable, "-c", NEXT_RELEASE, plant.path]
    done = subprocess.run(command, cwd=tmp_path / "next", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("column", COLUMNS, ids=lambda column: column.name)
def test_an_absent_column_is_refused_only_if_a_verdict_rests_on_it(column):
    block = result_block(0, 3)
    arrays = {name: array for name, array in block.arrays.items() if name != column.name}
    if column.name in ("gamma", "flags", "verdict", "time_ns", "frequency_hz"):
        with pytest.raises(WireError, match=column.name):
            check_results(replace(block, arrays=arrays))
    else:
        check_results(replace(block, arrays=arrays))
        filled = getattr(Results.from_arrays(arrays), column.name)
        assert (filled.dtype, filled.shape) == (column.dtype, (3, *column.shape))
        assert not filled.any() if column.is_whole else np.isnan(filled).all()
    with pytest.raises(WireError, match=column.name):
        check_results(replace(block, arrays=arrays | {column.name: np.zeros((3, 7), np.int16)}))


def test_bits_and_names_agree_on_what_a_fault_is():
    for flag in Flag:
        names = flag_names(flag.value)
        assert flag_bits(names) == flag and bool(fault_names(names)) == bool(flag & FAULTS)
    assert fault_names(["over_unity", "of_a_later_release"]) == ["of_a_later_release"]
