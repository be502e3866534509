"""The table source plays an analyser's file."""

from threading import Event

import numpy as np
import pytest

from gammaline import api
from gammaline.acquire.table_source import TableOptions, TableSource
from gammaline.core.config.instrument import Instrument
from gammaline.core.errors import InputError
from gammaline.core.settings import validate
from support import gammaline
from support.plants import HISTORY
from support.tables import save
from support.traces import FILES, GAMMA, raw, standards

R75 = "# MHz S RI R 75\n0 0 0\n100 0 0\n"


def source(folder, text, options=(), **instrument):
    options = validate(TableOptions, {"path": save(folder, text), **dict(options)})
    return TableSource(options, validate(Instrument, {"source": {}, **instrument}).setup())


def test_a_file_is_renormalised_on_request_and_0_hz_is_skipped(tmp_path, caplog):
    [capture] = source(tmp_path, R75, {"renormalise": True}).captures(Event())
    np.testing.assert_allclose(capture.samples[..., 0], [[[1, 0], [0.2, 0]]])
    assert capture.frequency_hz.tolist() == [1e8] and "0 Hz is skipped" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "instrument", "message"),
    [
        (R75, {}, {}, "renormalise = true, or give the instrument impedance = 75"),
        (raw(GAMMA), {}, {}, "state trace_format ri"),
        (FILES["plain"], {}, {"probes": ["0mm", "9mm"]}, "holds Γ itself"),
        ("x_mm,i,q\n1,2,3\n", {"port": 2}, {}, "port is for an analyser's file"),
    ],
)
def test_refusals(tmp_path, text, options, instrument, message):
    with pytest.raises(InputError, match=message):
        source(tmp_path, text, options, **instrument)


def test_a_plant_corrects_a_file_and_judges_it_as_a_part(plants, tmp_path):
    api.calibrate(standards(tmp_path), trace_format="ri", output=tmp_path / "cal.json")
    sections = [
        f"""
        [instruments.{name}]
        calibration = '{tmp_path / "cal.json"}'
        mode = "parts"
        part_sweeps = 2
        allowance = 0.01
        limits = {{ magnitude_max = {limit} }}
        [instruments.{name}.source]
        type = "table"
        path = '{save(tmp_path, raw(GAMMA))}'
        trace_format = "ri"
        rate = 20
        repeat = "forever"
        """
        for name, limit in (("loose", 0.6), ("tight", 0.4))
    ]
    plant = plants("version = 2", *sections, HISTORY)
    running = plant.running()
    parts = [api.trigger(plant.path, name, "SN1") for name in ("loose", "tight")]
    assert [part["verdict"] for part in parts] == ["pass", "fail"]
    for result in plant.wait_for_results(4):
        wanted = GAMMA[int(result["frequency_hz"] > 1.5e9)]
        assert complex(result["re"], result["im"]) == pytest.approx(wanted, abs=1e-9)
    plant.stop(running)
    gammaline("export", plant.path, "--instrument", "loose", "-o", out := tmp_path / "out.s1p")
    assert "corrected twice" in api.measure(out, cal=tmp_path / "cal.json").warnings[0]
