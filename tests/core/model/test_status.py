"""A heartbeat of any release can be read, and a fault in it is never overlooked."""

import math
from dataclasses import fields

import pytest

from gammaline.core.model.status import InstrumentStatus, MonitorStatus, ProcessHealth


@pytest.mark.parametrize("kind", [InstrumentStatus, MonitorStatus, ProcessHealth])
@pytest.mark.parametrize("junk", [None, b"bytes", math.nan])
def test_absent_unknown_and_wrongly_typed_keys_give_the_defaults(kind, junk):
    keys = {field.name for field in fields(kind)} - {
        "fault",
        "capture_fault",
        "standard",
        "unlisted",
    }
    assert kind.parse(dict.fromkeys([*keys, "from_a_later_release"], junk)) == kind()


def test_values_are_kept_and_a_count_is_a_whole_number():
    header = {"run": "r1", "sweeps": 0, "age_s": 2, "finished": True, "source": {"overruns": 1}}
    assert InstrumentStatus.parse(header) == InstrumentStatus(**header)
    assert {InstrumentStatus.parse({"lost": x}).lost for x in (-1, 1.5, True, 2**63)} == {None}


def test_a_fault_of_an_unknown_form_is_a_fault():
    assert "7" in InstrumentStatus.parse({"fault": {"code": 7}}).fault


def test_no_word_on_alarms_is_not_an_empty_list():
    assert MonitorStatus.parse({}).alarms is None
    assert MonitorStatus.parse({"alarms": []}).alarms == ()
    assert MonitorStatus.parse({"alarms": [3, {"id": "a"}]}).alarms == ({"id": "a"},)
