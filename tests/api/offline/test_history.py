from contextlib import closing
from datetime import UTC, datetime

import pandas as pd
import pytest

from gammaline import api
from gammaline.core.model.flags import Verdict
from gammaline.core.records import Gap
from support.plants import HISTORY, simulated
from support.sinks import as_part, opened, results


@pytest.fixture
def plant(plants):
    plant = plants(simulated(), HISTORY)
    with closing(opened(plant, "history")) as sink:
        sink.write(results(0, 10))
        sink.write(as_part(results(10, 2, verdict=Verdict.FAIL), "007"))
        sink.write_gap(Gap("line1", "r1", 12, 4, 0))
        sink.commit()
    return plant.path


def test_results_come_typed_and_missing_sweeps_are_told(plant):
    with pytest.warns(UserWarning, match="up to 4 sweeps are missing"):
        frame = api.history(plant, since=datetime(2023, 11, 14, 22, 13, 28, tzinfo=UTC))
    assert frame["sweep"].tolist() == [8, 9, 10, 11]
    assert frame["time"][0] == pd.Timestamp("2023-11-14T22:13:28Z")
    assert frame["verdict"].tolist()[-2:] == ["fail", "fail"] and frame["vswr"].dtype == float


def test_parts_are_filtered_and_an_empty_frame_keeps_its_columns(plant):
    failed = api.history(plant, "parts", instrument="line1", verdict="fail")
    assert failed["serial"].tolist() == ["007"]
    passed = api.history(str(plant), "parts", verdict=["pass"])
    assert passed.empty and list(passed.columns) == list(failed.columns)
    with pytest.raises(api.InputError, match=r"^instrument: 'lime1' is unknown.*line1"):
        api.history(plant, instrument="lime1")
