"""A trigger that is sent again is measured once."""

import asyncio

import pytest

from gammaline.core.client import ResultMissingError, WithdrawnError
from gammaline.core.errors import GammalineError
from gammaline.sinks.dashboard import routes_commands, trigger_log
from gammaline.sinks.dashboard.responses import RefusalError
from support import wait_for
from support.display import Site, fed, opened, part, status
from support.plants import HISTORY, simulated


class Bench:
    def __init__(self, *failures):
        self.log, self.go = trigger_log.TriggerLog(), asyncio.Event()
        self.failures, self.triggers = list(failures), 0

    def ask(self, key, arguments="A", connected=True):
        answer = self.log.answer(key, arguments, lambda: connected, self.measure, self.find)
        return asyncio.create_task(answer)

    async def find(self, _part_id):
        return None

    async def measure(self, is_wanted):
        self.triggers += 1
        await self.go.wait()
        if self.failures or not is_wanted():
            cause = self.failures.pop() if self.failures else WithdrawnError()
            raise RefusalError(409, "failed") from cause
        return {"number": self.triggers}


async def test_one_id_is_one_part_while_any_of_its_callers_waits(monkeypatch):
    monkeypatch.setattr(trigger_log, "MAX_IDS", 2)
    bench = Bench()
    gone, again = bench.ask("a", connected=False), bench.ask("a")
    with pytest.raises(RefusalError, match="other arguments"):
        await bench.ask("a", "B")
    bench.go.set()
    assert await gone == await again == await bench.ask("a") == '{"number":1}'
    for key in (None, None, "b", "c", "c", "a"):
        await bench.ask(key)
    assert bench.triggers == 6


@pytest.mark.parametrize(("cause", "triggers"), [(GammalineError, 2), (ResultMissingError, 1)])
async def test_an_id_is_free_again_only_if_no_part_can_have_been_stored(cause, triggers):
    bench = Bench(cause())
    bench.go.set()
    for _ in range(2):
        await asyncio.gather(bench.ask("a"), return_exceptions=True)
    assert bench.triggers == triggers


async def test_a_retry_that_comes_as_the_first_is_withdrawn_is_measured():
    bench = Bench(WithdrawnError())
    gone, again = bench.ask("a", connected=False), bench.ask("a")
    bench.go.set()
    first, second = await asyncio.gather(gone, again, return_exceptions=True)
    assert isinstance(first, RefusalError) and second == '{"number":2}'


@pytest.mark.parametrize("stored", [False, True])
def test_a_retry_gets_the_part_whose_result_came_late(plants, monkeypatch, stored):
    def trigger(bus, name, *_, is_wanted, **_labels):
        lease = routes_commands.client._Lease(bus, name, is_wanted)
        lease.key, lease._is_confirmed = "A1", True
        triggers.append(lease)
        raise lease.overdue("no result")

    monkeypatch.setattr(routes_commands.client, "trigger", trigger)
    site, triggers = Site(), []
    plant = plants(simulated(), site.section, HISTORY * stored).load()
    asked = {"instrument": "line1", "serial": "A1", "id": "job", "timeout_s": 0.01}
    retest = part(plant, "A1", 0.2, first=1)
    retest.meta["part"]["id"] = "another"
    with fed(plant, status()) as feed:
        feed(retest if stored else part(plant, "A0", run="r0"))
        wait_for(lambda: site.get("/api/latest"), "the display")
        assert [site.request("/api/trigger", asked).status for _ in range(2)] == [409, 409]
        if stored:
            with opened(plant, "history") as history:
                history.write(part(plant, "A1"))
                history.write(retest)
                history.commit()
        else:
            feed(part(plant, "A1"))
        answer = site.request("/api/trigger", asked | {"timeout_s": 50})
    assert (answer.status, answer.json["id"], answer.json["re"]) == (200, "A1", 0.1)
    assert len(triggers) == 1
