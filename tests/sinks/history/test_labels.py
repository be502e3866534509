import csv
import io
from dataclasses import replace

import pytest

from gammaline.sinks.files.columns import PART_COLUMNS, csv_lines
from gammaline.sinks.history.queries import Selection
from support.sinks import as_part, results

LOT = "=L'1; --"


def labelled(first, serial, product, **labels):
    block = as_part(results(first, 2), serial)
    setup = block.setup.replace(product=product)
    return replace(block, setup=setup, meta={"part": block.meta["part"] | labels})


@pytest.fixture
def history(store):
    plain = results(6, 2)
    return store.holding(
        labelled(0, "S1", "small", lot=LOT, operator="Zoë", attempt=1),
        labelled(2, "S1", "small", lot=LOT, operator="night", attempt=2),
        labelled(4, "S2", "large", lot="L2", attempt=1),
        replace(plain, setup=plain.setup.replace(product="large")),
        as_part(results(8, 2), "S3"),
    )


def test_parts_and_their_sweeps_are_found_by_each_label(history):
    for labels, parts, between in [
        ({"product": "small"}, [0, 2], []),
        ({"product": "large"}, [4], [6, 7]),
        ({"lot": LOT}, [0, 2], []),
        ({"operator": "Zoë"}, [0], []),
        ({"attempt": 1}, [0, 4], []),
        ({"attempt": 1, "product": "large"}, [4], []),
        ({"attempt": 2, "serial": "S1"}, [2], []),
        ({"lot": "L"}, [], []),
    ]:
        selection = Selection(**labels)
        assert [part["sweep"] for part in history.parts(selection)] == parts, labels
        sweeps = [first + n for first in parts for n in (0, 1)] + between
        assert [record["sweep"] for record in history.records(selection)] == sweeps, labels


def test_a_label_is_none_when_absent_and_stays_text_in_a_spreadsheet(history):
    parts, keys = list(history.parts(Selection())), ("product", "lot", "operator", "attempt")
    assert [parts[-1][key] for key in keys] == [None] * 4
    first = next(csv.DictReader(io.StringIO("".join(csv_lines(parts, PART_COLUMNS)))))
    assert [first[key] for key in keys] == ["small", "'=L'1;' --", "Zoë", "1"]
