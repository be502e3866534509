"""A trigger that is sent again is measured once."""

import asyncio

import pytest

from gammaline.core.client import ResultMissingError, WithdrawnError
from gammaline.core.errors import GammalineError
from gammaline.sinks.dashboard import trigger_log
from gammaline.sinks.dashboard.responses import RefusalError


class Bench:
    def __init__(self, *failures):
        self.log, self.go = trigger_log.TriggerLog(), asyncio.Event()
        self.failures, self.triggers = list(failures), 0

    def ask(self, key, arguments="A", connected=True):
        return asyncio.create_task(self.log.answer(key, arguments, lambda: connected, self.measure))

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
