"""What an instrument does on command: parts, standards, changeovers and tuning."""

import time
from collections.abc import Callable
from typing import Any

from ..core.bus.commands import Handler
from ..core.bus.wire import Message
from ..core.client import check_serial, checked_labels
from ..core.clock import iso
from ..core.config.plant import Plant
from ..core.errors import GammalineError, describe
from ..core.logs import log
from ..core.model.checks import CheckOutcome
from ..core.model.setup import setup_id
from ..core.settings import nearest, validate
from .announcer import Announcer
from .changes import ChangeLog
from .checks import CheckLog
from .configuration import Configuration
from .source_runner import SourceRunner
from .standard_holder import StandardHolder
from .tagging import SweepTagger
from .tuning import Tuning

BUSY = {"busy": True}
"""The reply while parts are measured. Nothing was done, and the caller asks afresh."""

Configure = Callable[[Plant, str | None], Configuration]
"""From a plant file and a product."""


class Controls:
    """An instrument's side of every command that says how its next sweeps are taken and judged.

    Belongs to the thread of the bus.
    """

    def __init__(self, runner: SourceRunner, changes: ChangeLog, configure: Configure) -> None:
        first = runner.configuration
        self._checks = CheckLog(first.plant.data_dir / "checks" / f"{first.name}.json")
        self._runner, self._changes, self._configure = runner, changes, configure
        self._announcer = Announcer(first.name, first.source)
        self.tagger = SweepTagger(first.source, first.section.part_sweeps, self._announcer)
        self.holder = StandardHolder(self.tagger, changes)
        self.tuning = Tuning(changes)
        self.setup = first.source.setup
        """The newest that the present source has given."""
        self.on_change: Callable[[], None] = lambda: None
        """Called before a change is confirmed, so that a heartbeat can tell of it first."""
        changes.started(first)
        _begin(first)

    def handlers(self) -> dict[str, Handler]:
        """By action, for the commands that have a deadline."""
        return {
            "trigger": self._trigger,
            "trigger_with": self._trigger,
            "renew": self.holder.renew,
            "calibrate": self._calibrate,
            "checked": self._checked,
            "product": self._product,
            "tune": self._tune,
        }

    def follow_ups(self) -> dict[str, Handler]:
        """For those that do no harm when they come late or twice."""
        return {
            "keep": self.tagger.keep,
            "confirm": self.tagger.confirm,
            "withdraw": self.tagger.withdraw,
            "recorded": self._recorded,
        }

    @property
    def configuration(self) -> Configuration:
        """The one that the next sweep is taken under."""
        return self._runner.configuration

    def prepare(self, plant: Plant, product: str | None) -> Configuration:
        """What `apply` would go on with. Changes nothing, and raises InputError."""
        new = self._configure(plant, product)
        new.follow(self.configuration, reopen=self._runner.is_refused)
        return new

    def apply(self, plant: Plant, product: str | None, by: str | None) -> bool:
        """Go on with this plant file and product from the next sweep, or leave all as it was.

        Returns False while a part is measured or waits. Raises GammalineError.
        The source is opened afresh only if it has to take its sweeps in another way.
        """
        if self.tagger.standard:
            raise GammalineError("is being calibrated")
        if self._runner.has_ended:
            raise GammalineError("its source has ended")
        if self.tagger.measuring_part:
            return False
        old, new = self.configuration, self.prepare(plant, product)
        try:
            self._changes.applying(new, by, edited=plant is not old.plant)
        except OSError as error:
            raise GammalineError(f"the change cannot be stored: {describe(error)}") from None
        self._runner.switch(new)
        if new.source is not old.source:
            self.setup, self._announcer = new.source.setup, Announcer(new.name, new.source)
        self.tagger.adopt(new.source, new.section.part_sweeps, self._announcer)
        log.info("changed over", instrument=new.name, product=new.product, by=by)
        _begin(new)
        self.on_change()
        return True

    @property
    def fault(self) -> str | None:
        """A calibration that is lacking must not stop the taking of a new one."""
        lacking = None if self.tagger.standard else self._runner.configuration.fault
        return self._announcer.fault or lacking

    def status(self) -> dict[str, Any]:
        """Its share of the heartbeat."""
        now, tuning = self._runner.configuration, self.tuning.status()
        numbers = {name: now.plant.products[name].number for name in now.products}
        return {
            "setup": now.completed(self.setup, tuning=tuning["tuning"]).id,
            **self.holder.status(),
            "calibration": now.calibration.status(now.section.calibration_max_age),
            "check": self._checks.status(_basis(now), now.section.check_standard),
            "product": now.product,
            "products": now.products,
            "product_numbers": {name: number for name, number in numbers.items() if number},
            **tuning,
            **self._changes.status(),
        }

    def _change_over(self, product: str | None, by: str | None) -> bool:
        """Whether it now runs this product."""
        now = self._runner.configuration
        if product is not None and product not in now.products:
            raise GammalineError(f"has no product {product!r}; {nearest(product, now.products)}")
        if product is None and now.plant.instrument(now.name).product:
            raise GammalineError("has `product` in its section, so it always runs one")
        is_running = product == now.product and not self._runner.is_refused
        return is_running or self.apply(now.plant, product, by)

    def _trigger(self, command: Message) -> dict[str, Any]:
        check_serial(command.get("serial", str))
        labels = checked_labels(command.header)
        product = labels.get("product")
        if product and not self._change_over(product, labels.get("operator", "trigger")):
            return BUSY
        if not (now := self._runner.configuration).is_offered:
            raise GammalineError(str(now.fault))
        return self.tagger.trigger(command)

    def _product(self, command: Message) -> dict[str, Any]:
        labels = checked_labels(command.header, ("product", "by"))
        is_change = "product" in command.header
        if is_change and not self._change_over(labels.get("product"), labels.get("by")):
            return BUSY
        now = self._runner.configuration
        return {"product": now.product, "products": now.products, "fault": now.fault}

    def _calibrate(self, command: Message) -> dict[str, Any]:
        self.holder.admit(command)
        now, by = self._runner.configuration, checked_labels(command.header, ["by"]).get("by")
        if now.products and command.header.get("product", now.product) != now.product:
            raise GammalineError("has changed over since the standards were measured")
        now.calibrate(command.get("calibration", str), self.setup)
        self._changes.calibrated(now, by)
        self.on_change()
        return {"setup": now.completed(self.setup).id}

    def _checked(self, command: Message) -> dict[str, Any]:
        """Keep a check. The mark is still on, so the product and calibration are its sweeps'."""
        self.holder.admit(command)
        now, by = self._runner.configuration, checked_labels(command.header, ["by"]).get("by")
        if now.fault or not self.tagger.standard:
            raise GammalineError(now.fault or "has not kept the check standard's mark: try again")
        outcome = validate(CheckOutcome, command.get("outcome", dict))
        check = outcome.model_dump(mode="json") | {
            "passed": outcome.passed,
            "message": outcome.message,
            "by": by,
            "product": now.product,
            "calibration": now.calibration.summary,
            "time": iso(time.time_ns()),
        }
        self._changes.checked(check)
        try:
            self._checks.note(_basis(now), check, now.section.check_standard)
        except OSError as error:
            raise GammalineError(f"the check cannot be stored: {describe(error)}") from None
        finally:
            self.on_change()
        return {"check": check}

    def _tune(self, command: Message) -> dict[str, Any]:
        by = checked_labels(command.header, ["by"]).get("by")
        self.tuning.set(command.get("duration_s", float), by)
        self.on_change()
        return self.tuning.status()

    def _recorded(self, command: Message) -> dict[str, Any]:
        self._changes.recorded(command.get("changes", list))
        return {}


def _basis(configuration: Configuration) -> str:
    """What a check vouches for. Products that share both need only one check."""
    return setup_id(repr((configuration.calibration.summary, configuration.section.frequency)))


def _begin(configuration: Configuration) -> None:
    configuration.calibration.note_use()
    if configuration.calibration.summary and (cause := configuration.source.already_corrected):
        event = "the values are already calibrated, so they are corrected twice"
        remedy = "leave out the calibration, or replay the raw file"
        log.warning(event, instrument=configuration.name, cause=cause, remedy=remedy)
    if configuration.fault:
        name, cause = configuration.name, configuration.fault
        log.error("every result is invalid", instrument=name, cause=cause)
