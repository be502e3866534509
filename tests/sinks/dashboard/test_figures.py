import pytest

from gammaline.sinks.dashboard.figures import figures


def test_a_page_is_told_the_places_and_the_reach_of_each_value():
    sound = {"re": 0.0, "im": 0.5, "cov": [1e-4, 0.0, 4e-8], "dof": None}
    known, unknown, absent = figures([sound, sound | {"cov": None}, None])
    assert known["magnitude"] == {"places": 5, "reach": pytest.approx(2.448 * 2e-4, rel=1e-3)}
    assert known["phase_deg"] == {"places": 1, "reach": pytest.approx(2.448 * 1.146, rel=1e-3)}
    assert unknown == absent and absent["vswr"] == {"places": 2, "reach": None}
    assert figures([]) == []
