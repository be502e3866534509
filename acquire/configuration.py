"""An instrument as a plant file describes it for one product: checked, with no device touched."""

from typing import Any

from ..core.config.plant import Plant
from ..core.errors import GammalineError, InputError
from ..core.model.setup import Setup
from .calibration_file import CalibrationFile, Validator
from .held_sense import HeldSense, SenseFinder
from .source import Source
from .source_checks import RawSweeps, cause_of

_JUDGING = (
    *("product", "limits", "monitoring", "mode", "calibration_max_age_s"),
    *("allowance", "strict", "guard_band", "latch"),
)
"""The keys of a setup that have no bearing on how sweeps are taken."""
_KEPT_SETUPS = 4


def prepare(
    plant: Plant, name: str, validate_setup: Validator, product: str | None = None
) -> tuple[Source, CalibrationFile]:
    """An instrument's source and calibration, by default for the product of its first start."""
    product = product or plant.instrument(name).product
    source_class, options = plant.source(name)
    setup = plant.section_for(name, product).setup()
    with plant.blaming(name, product, "source"):
        try:
            source: Source = source_class(options, setup)
        except (GammalineError, OSError, KeyboardInterrupt):
            raise
        except BaseException as error:
            raise InputError(f"the source cannot be made: {cause_of(error)}") from None
    with plant.blaming(name, product, "calibration"):
        calibration = CalibrationFile(plant, name, validate_setup, product)
    with plant.blaming(name, product):
        calibration.check(source.setup, is_live=bool(source.paced))
    return source, calibration


class Configuration:
    """All that a running instrument takes from its files. Making one changes nothing.

    Raises InputError. A product that the file no longer offers raises nothing: it gives a `fault`
    and invalid results, because any other product's limits could pass a bad part.
    """

    def __init__(
        self,
        plant: Plant,
        name: str,
        product: str | None,
        validate_setup: Validator,
        find_sense: SenseFinder | None = None,
    ) -> None:
        first = plant.instrument(name).product
        self.plant, self.name, self.product = plant, name, product or first
        self.products = plant.products_of(name)
        self.is_offered = self.product in (None, *self.products)
        described = self.product if self.is_offered else first
        self.section = plant.section_for(name, described)
        self.source, self.calibration = prepare(plant, name, validate_setup, described)
        if not self.is_offered:
            self.calibration.lose(
                f"was running the product {self.product}, which the plant file does not offer it: "
                "choose another with gammaline product"
            )
        # A file is replayed the same way each time, so only hardware keeps its sense.
        sense_file = plant.data_dir / "senses" / f"{name}.json" if self.source.paced else None
        self._sense = HeldSense(name, find_sense, sense_file, self.section)
        self._stated = self._opened_with = self.source.setup
        self._setups: dict[tuple[str, bool], Setup] = {}

    @property
    def fault(self) -> str | None:
        """Why every result is invalid."""
        return self.calibration.loss

    @property
    def setup(self) -> Setup:
        """All that is known before the first sweep, less a calibration that it lacks."""
        return self._stated if self.fault else self.calibration.apply(self._stated)

    def follow(self, former: "Configuration", *, reopen: bool = False) -> None:
        """Take over the former's source, unless it has to be opened afresh.

        Raises InputError if the source cannot follow.
        """
        old, new = former.section, self.section
        if (old.source, old.probes, old.direction) == (new.source, new.probes, new.direction):
            self._sense = former._sense
        if old.source != new.source:
            return
        if _taking(former._opened_with) == _taking(self._stated):
            if not reopen:
                self.source, self._opened_with = former.source, former._opened_with
        elif (
            former.product != self.product
            and former._stated.frequencies_hz != self._stated.frequencies_hz
            and (cause := self.source.cannot_retune)
            and not (new.retuned_outside and self.source.paced)
        ):
            with self.plant.blaming(self.name, self.product, "frequency"):
                raise InputError(f"the source cannot change its frequency: {cause}")

    def learn(self, sweeps: RawSweeps) -> None:
        """Look for the I/Q sense in sweeps, until it is known."""
        self._sense.learn(self.completed(sweeps.setup), sweeps.arrays)

    def completed(self, setup: Setup, *, tuning: bool = False) -> Setup:
        """A source's setup with the product, its limits, the sense and the calibration in it."""
        setup = self._sense.apply(setup)
        if (key := (setup.id, tuning)) not in self._setups:
            if len(self._setups) >= _KEPT_SETUPS:
                self._setups.clear()
            self._setups[key] = self.calibration.apply(self._judged(setup, tuning))
        return self._setups[key]

    def calibrate(self, text: str, setup: Setup) -> None:
        """Check, save and use a calibration for this product. `setup` is the source's."""
        if not self.is_offered:
            raise GammalineError(str(self.fault))
        self.calibration.install(text, self._judged(setup, tuning=False))
        self._setups.clear()

    def _judged(self, setup: Setup, tuning: bool) -> Setup:
        """A source that was taken over still states the keys that it was opened with."""
        changes: dict[str, Any] = {
            key: value
            for key in _JUDGING
            if (value := getattr(self._stated, key)) != getattr(self._opened_with, key)
        }
        if (self.products or self.product) and (changes or setup.product != self.product):
            changes["product"] = self.product
        if tuning:
            changes["tuning"] = True
        return setup.replace(**changes) if changes else setup


def _taking(setup: Setup) -> dict[str, Any]:
    """The keys of a setup that a source may act on."""
    return setup.model_dump(exclude=set(_JUDGING))
