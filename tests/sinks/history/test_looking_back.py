"""`report` and `part` on each database."""

import json

from gammaline.core.model.limits import Limits
from gammaline.core.records import Gap
from support import gammaline
from support.results import EPOCH_NS, Line
from support.sinks import alarm

SERIAL = "<b>'100%s?"


def test_a_report_and_a_part(store):
    line, sink = Line(limits=Limits(vswr_max=1.5), mode="parts"), store.sink()
    for gamma, serial in ((0.3, SERIAL), (0.1, "other"), (0.1, SERIAL), (0.1, "last")):
        sink.write(line.part_block(gamma, serial))
    sink.write_gap(Gap("line1", "r1", 4, 7, EPOCH_NS))
    sink.write_event(alarm(0, time_ns=EPOCH_NS))
    sink.commit()

    page = gammaline("report", store.plant.path).stdout
    for text in ("66.66 %", "&lt;b&gt;&#x27;100%s?", "7 sweeps were lost", "VSWR above its limit"):
        assert text in page
    lines = gammaline("part", store.plant.path, SERIAL, "--json").stdout.splitlines()
    found = [(part["verdict"], part["limits"]) for part in map(json.loads, lines)]
    assert found == [(verdict, {"vswr_max": 1.5}) for verdict in ("fail", "pass")]
