import io
import sys

from gammaline.cli import progress
from gammaline.core.progress import counted, stages
from support import wait_for


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_sees_the_count_and_is_left_clean(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "AFTER_S", 0)
    with progress.showing("Calibrating"):
        for number in counted(range(3), "frequencies"):
            wait_for(lambda n=number: f"s, {n} of 3 frequencies" in terminal.getvalue(), "it")
    assert terminal.getvalue().endswith(" \r") and not stages


def test_quick_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "AFTER_S", 60)
    with progress.showing("Measuring"):
        assert list(counted("ab", "scans")) == ["a", "b"]
    assert not terminal.getvalue()
