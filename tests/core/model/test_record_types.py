"""The types name exactly the keys that the records have."""

from gammaline.core.model.record_types import GapRecord, PartRecord, ResultRecord, ResultValues
from gammaline.core.model.results import KEYS
from gammaline.core.records import Gap
from support.results import Line


def test_the_type_of_a_result_names_no_key_that_the_table_of_columns_lacks():
    assert ResultValues.__annotations__.keys() <= {key.name for key in KEYS}


def test_the_records_of_a_plant_have_the_keys_of_their_types():
    block = Line(mode="parts").part_block(0.1)
    undeclared = {key.name for key in KEYS} - ResultValues.__annotations__.keys()
    assert block.newest().keys() - undeclared == ResultRecord.__annotations__.keys()
    sometimes = {"resonance", "resonance_fault", "capture", "reasons", "advice"}
    assert block.part().keys() - undeclared == PartRecord.__annotations__.keys() - sometimes
    assert Gap("line1", "r1", 0, 1, 0).record().keys() == GapRecord.__annotations__.keys()
