"""The model finds each of these faults when it is put into the code."""

from dataclasses import replace

import pytest

from gammaline.acquire import stage
from gammaline.acquire.source_thread import SourceThread
from gammaline.acquire.tagging import SweepTagger
from gammaline.core.delivery.journal import Journal
from gammaline.core.delivery.journal_server import JournalServer
from gammaline.core.delivery.recipients import Recipients
from gammaline.sinks.dashboard.instrument_view import InstrumentView
from gammaline.sinks.state.instrument import InstrumentState
from model.machine import explore
from model.truth import FalsePassError, LossError


def triggers_go_by_the_wall_clock(patch):
    patch(SourceThread, "_started_ns", lambda _, capture, asked_ns: capture.started_ns)
    patch(SweepTagger, "_announce", lambda tagger, mark: tagger._wall_ns())


def an_abandoned_trigger_stands(patch):
    trigger = SweepTagger.trigger

    def without_lease(tagger, command):
        return trigger(tagger, replace(command, header={**command.header, "lease": False}))

    patch(SweepTagger, "trigger", without_lease)


def the_display_orders_parts_by_time(patch):
    deciding = InstrumentView.deciding

    def latest_by_time(view):
        if (record := deciding(view)) and "id" in record:
            return view.state._shown(max(view.parts, key=lambda part: part["time"]))
        return record

    patch(InstrumentView, "deciding", latest_by_time)


def the_modbus_live_column_ignores_the_answer(patch):
    patch(InstrumentState, "note_triggered", lambda state, part: state.freshness.touch(part["run"]))


def a_restart_discards_the_backlog_of_unnamed_sinks(patch):
    start, releasable = Recipients.__init__, JournalServer._releasable

    def forgetful(recipients, plant, state, clock):
        state.undeclared_sinks = {}
        start(recipients, plant, state, clock)

    def all_if_nobody_is_known(server, run):
        return releasable(server, run) if server.has_takers else server._journal.runs[run].stop

    patch(Recipients, "__init__", forgetful)
    patch(JournalServer, "_releasable", all_if_nobody_is_known)


def a_rename_strands_the_journal(patch):
    patch(stage, "retired_instruments", lambda _: [])


def an_absent_sink_holds_the_others_at_the_oldest_runs(patch):
    patch(JournalServer, "_oldest_runs", lambda server, n: set(list(server._journal.runs)[:n]))


def a_full_disk_leaves_no_gap(patch):
    patch(Journal, "save_state", lambda journal: journal._state_file.save())


def fault(put_in, error, words, marks=pytest.mark.system):
    return pytest.param(put_in, error, words, id=put_in.__name__, marks=marks)


FAULTS = [
    fault(triggers_go_by_the_wall_clock, FalsePassError, "passes P.* on a sweep of", marks=()),
    fault(an_abandoned_trigger_stands, FalsePassError, "passes P.* on a sweep of", marks=()),
    fault(the_display_orders_parts_by_time, FalsePassError, "the display passes", marks=()),
    fault(a_rename_strands_the_journal, LossError, "neither sweep nor gap"),
    fault(a_restart_discards_the_backlog_of_unnamed_sinks, LossError, "neither sweep nor gap"),
    fault(an_absent_sink_holds_the_others_at_the_oldest_runs, LossError, "history has neither"),
    fault(a_full_disk_leaves_no_gap, LossError, "neither sweep nor gap"),
    fault(the_modbus_live_column_ignores_the_answer, FalsePassError, "the Modbus live column"),
]


@pytest.mark.parametrize(("put_in", "error", "words"), FAULTS)
def test_the_model_finds(tmp_path, monkeypatch, put_in, error, words):
    put_in(monkeypatch.setattr)
    # The search ends at the first find, so the bound costs nothing.
    with pytest.raises(error, match=words):
        explore(tmp_path, 2000, shrink=False)
