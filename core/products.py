"""Choosing a running instrument's product, and marking it as being tuned, from any program."""

import getpass
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypedDict

from .bus.connection import Bus
from .client import MAX_TUNING_S, ask_between_parts, ask_instrument, check_timeout, checked_labels
from .config.plant import check_name
from .errors import InputError

USUAL_TUNING_S = 900.0


class ProductRecord(TypedDict):
    """What an instrument runs, and what it may."""

    instrument: str
    product: str | None
    products: list[str]
    fault: str | None
    """Why the product's results are all invalid, such as a calibration that it still lacks."""


class TuningRecord(TypedDict):
    """Whether an instrument is being tuned, and for how much longer."""

    instrument: str
    tuning: bool
    left_s: float | None


def current_product(bus: Bus, instrument: str, timeout_s: float = 5.0) -> ProductRecord:
    """Ask, and change nothing."""
    reply = ask_instrument(bus, check_name(instrument), "product", {}, timeout_s=timeout_s)
    return _product_record(instrument, reply.header)


def change_over(
    bus: Bus, instrument: str, product: str | None, by: str | None, timeout_s: float = 30.0
) -> ProductRecord:
    """Change over once no part is being measured. None is the instrument's own keys."""
    if product == "":
        raise InputError("a product's name is not empty")
    arguments = {"product": None} | checked_labels({"product": product, "by": by})
    deadline = time.monotonic() + check_timeout(timeout_s, "a changeover's")
    reply = ask_between_parts(bus, check_name(instrument), "product", arguments, deadline)
    return _product_record(instrument, reply.header)


def tune(bus: Bus, instrument: str, duration_s: float, by: str | None) -> TuningRecord:
    """Mark the sweeps from now on as tuning, for so long. 0 ends it."""
    if not 0 <= duration_s <= MAX_TUNING_S:
        raise InputError(f"tuning lasts up to {MAX_TUNING_S / 3600:g} h")
    arguments = {"duration_s": float(duration_s), **checked_labels({"by": by})}
    said = ask_instrument(bus, check_name(instrument), "tune", arguments).header
    return {"instrument": instrument, "tuning": said["tuning"], "left_s": said.get("tuning_left_s")}


def login_name() -> str | None:
    """Who runs this program, for a change that names nobody. A container may not know."""
    with suppress(OSError, KeyError, InputError):
        return checked_labels({"by": getpass.getuser()}).get("by")
    return None


def _product_record(instrument: str, said: Mapping[str, Any]) -> ProductRecord:
    return {
        "instrument": instrument,
        "product": said["product"],
        "products": said["products"],
        "fault": said["fault"],
    }
