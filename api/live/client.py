"""A running plant, from a script."""

import time
from collections.abc import Generator, Iterable
from os import PathLike

from ...core import client, products
from ...core.bus.connection import Bus
from ...core.config.mistakes import load_for_client
from ...core.model.record_types import PartRecord, ResultRecord


def subscribe(
    plant: str | PathLike[str],
    instruments: str | Iterable[str] = (),
    *,
    timeout_s: float | None = None,
) -> Generator[ResultRecord, None, None]:
    """Follow the live results of some instruments, or all, each as its JSON object.

    Like a live sink it slows nobody: a reader that falls far behind misses results, and sees that
    in `sweep`. With `timeout_s` it raises TimeoutError when nothing comes for that long.
    """
    with Bus(load_for_client(plant).bus) as bus:
        names = [instruments] if isinstance(instruments, str) else instruments
        reader = client.ResultReader(bus, names)
        wait_s = float("inf") if timeout_s is None else timeout_s
        deadline = time.monotonic() + wait_s
        while (left := deadline - time.monotonic()) > 0:
            for block in reader.read(bus.receive(left)):
                yield from block.records()
                deadline = time.monotonic() + wait_s
    raise TimeoutError(f"no result in {wait_s:g} s")


def trigger(
    plant: str | PathLike[str],
    instrument: str,
    serial: str,
    *,
    sweeps: int | None = None,
    timeout_s: float = 30.0,
    product: str | None = None,
    lot: str | None = None,
    operator: str | None = None,
) -> PartRecord:
    """Measure the next `sweeps` sweeps as the part `serial`, and return its record and verdict.

    With `product` the instrument first changes over to it, or else nothing is measured.
    """
    with Bus(load_for_client(plant).bus) as bus:
        return client.trigger(
            bus, instrument, serial, sweeps, timeout_s, product=product, lot=lot, operator=operator
        )


def product(
    plant: str | PathLike[str],
    instrument: str,
    name: str | None = None,
    *,
    none: bool = False,
    by: str | None = None,
    timeout_s: float = 30.0,
) -> products.ProductRecord:
    """The instrument's `product` and `products`, after changing over to `name` if one is given.

    A changeover waits for the parts that are under way. `none` goes back to the instrument's own
    keys. `by` is stored with the change, and is by default the user's login.
    """
    with Bus(load_for_client(plant).bus) as bus:
        if name is None and not none:
            return products.current_product(bus, instrument)
        return products.change_over(bus, instrument, name, by or products.login_name(), timeout_s)


def tune(
    plant: str | PathLike[str],
    instrument: str,
    duration_s: float = products.USUAL_TUNING_S,
    *,
    by: str | None = None,
) -> products.TuningRecord:
    """Mark the instrument as being tuned for so long from now. 0 ends it."""
    with Bus(load_for_client(plant).bus) as bus:
        return products.tune(bus, instrument, duration_s, by or products.login_name())
