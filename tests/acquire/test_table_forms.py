"""Wide tables, named scans and stray points in a plant's table source."""

from threading import Event

import numpy as np
import pytest

from gammaline import api
from gammaline.acquire.table_source import TableOptions, TableSource
from gammaline.core.config.instrument import Instrument
from gammaline.core.errors import InputError
from gammaline.core.settings import validate
from support.plants import HISTORY
from support.tables import save
from support.traces import GAMMA, raw, standards

WIDE = "n,E1,E2,E3\n1,ERR,2,3\n2,4,5,6\n3,7,8,9\n"
PROBES = ["20 mm", "0 mm", "10 mm"]


def played(folder, text, options, **instrument):
    """The source, and each sweep as its readings by their positions in millimetres."""
    options = validate(TableOptions, {"path": save(folder, text), **options})
    table = TableSource(options, validate(Instrument, {"source": {}, **instrument}).setup())
    return table, [
        dict(zip(np.multiply((c.setup or table.setup).positions_m, 1e3), sweep, strict=True))
        for c in table.captures(Event())
        for sweep in c.samples[..., 0, 0].tolist()
    ]


@pytest.mark.parametrize(
    ("options", "instrument"), [({"probes": PROBES}, {}), ({}, {"probes": PROBES})]
)
def test_one_column_a_probe_with_a_stray_cell(tmp_path, caplog, options, instrument):
    options = {"probe_columns": ["E1", "E2", "E3"], **options}
    table, sweeps = played(tmp_path, WIDE, options, **instrument)
    assert sweeps == [{0: 2, 10: 3}, {20: 4, 0: 5, 10: 6}, {20: 7, 0: 8, 10: 9}]
    assert len(table.setup.positions_m) == 3
    assert "scan.csv:2: 'ERR' in column 'E1' is not a number: skipped" in caplog.text


def test_a_column_of_any_name_keeps_sweeps_apart(tmp_path):
    _, sweeps = played(tmp_path, "which,x_mm,u\nA,0,1\nB,0,2\nA,10,3\nB,10,4\n", {})
    assert sweeps == [{0: 1, 10: 3}, {0: 2, 10: 4}]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give probes and probe_columns"),
        ({"extremes": True}, "gammaline measure"),
        ({"short_column": "E1"}, "gammaline calibrate"),
        ({"probe_columns": "E1,E2"}, "one column for each of the `probes`"),
    ],
)
def test_refusals(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        played(tmp_path, WIDE, options, probes=PROBES)


def test_a_plant_warns_of_a_file_that_it_corrects_twice(plants, tmp_path):
    api.calibrate(standards(tmp_path), trace_format="ri", output=(cal := tmp_path / "cal.json"))
    found = api.measure(save(tmp_path, raw(GAMMA)), trace_format="ri", cal=cal)
    found.write_touchstone(done := tmp_path / "done.s1p")
    source = f'source = {{ type = "table", path = "{done}" }}'
    twice = f'[instruments.twice]\ncalibration = "{cal}"\n{source}'
    log = plants(twice, f"[instruments.once]\n{source}", HISTORY).run().log.read_text()
    (line,) = [line for line in log.splitlines() if "corrected twice" in line]
    assert "done.s1p" in line and "once" not in line
