"""The methods of an instrument: measuring a part, and changing over."""

import json
import threading
from collections.abc import Awaitable, Callable
from typing import TypeAlias

from asyncua import ua

from ...core import client, products
from ...core.config.network import BusSettings
from ...core.errors import GammalineError, InputError, describe
from ...core.logs import log
from ...core.model.record_types import PartRecord
from ..listening import on_bus

Answer: TypeAlias = "list[ua.Variant] | ua.StatusCode"
_BY = "OPC UA"
_STRING = ua.VariantType.String

ARGUMENTS = {
    "Trigger": (
        dict.fromkeys(("Serial", "Product", "Lot", "Operator"), _STRING),
        {"Verdict": _STRING, "Passed": ua.VariantType.Boolean, "Reason": _STRING, "Part": _STRING},
    ),
    "ChooseProduct": ({"Product": _STRING}, {}),
}
"""The inputs and outputs of each method."""


class Methods:
    """One instrument's methods. A call that fails has a Bad status, and no verdict."""

    def __init__(
        self,
        settings: BusSettings,
        instrument: str,
        timeout_s: float,
        measured: Callable[[PartRecord], Awaitable[None]],
        changed: Callable[[str], Awaitable[None]],
    ) -> None:
        self._settings, self._instrument, self._timeout_s = settings, instrument, timeout_s
        self._measured, self._changed = measured, changed

    async def call(self, method: str, _parent: ua.NodeId, *inputs: ua.Variant) -> Answer:
        """The last arguments may be left out."""
        names = ARGUMENTS[method][0]
        if not inputs:
            return ua.StatusCode(ua.StatusCodes.BadArgumentsMissing)
        try:
            if len(inputs) > len(names) or not all(isinstance(v.Value, str | None) for v in inputs):
                raise InputError(f"takes the texts {', '.join(names)}")
            given = {name.lower(): v.Value or "" for name, v in zip(names, inputs, strict=False)}
            return await (self._trigger(**given) if method == "Trigger" else self._choose(**given))
        except (GammalineError, OSError) as error:
            log.warning("an OPC UA call failed", method=method, cause=describe(error))
            codes, is_wrong = ua.StatusCodes, isinstance(error, InputError)
            return ua.StatusCode(codes.BadInvalidArgument if is_wrong else codes.BadInvalidState)

    async def _trigger(self, serial: str, **labels: str) -> Answer:
        """The call is cancelled when its connection is lost, and that withdraws the trigger."""
        over = threading.Event()
        try:
            part = await on_bus(
                self._settings,
                lambda bus: client.trigger(
                    bus,
                    self._instrument,
                    serial,
                    None,
                    self._timeout_s,
                    is_wanted=lambda: not over.is_set(),
                    **labels,
                ),
            )
        finally:
            over.set()
        await self._measured(part)
        verdict, why = part["verdict"] or "none", " ".join(part["reasons"])
        brief = json.dumps({key: value for key, value in part.items() if key != "results"})
        return [ua.Variant(value) for value in (verdict, verdict == "pass", why, brief)]

    async def _choose(self, product: str) -> Answer:
        name, timeout_s = self._instrument, self._timeout_s
        await on_bus(
            self._settings, lambda bus: products.change_over(bus, name, product, _BY, timeout_s)
        )
        await self._changed(product)
        return []
