"""Checking that an instrument can run each of its products, and change over between them."""

from collections.abc import Iterator
from contextlib import suppress

from ..acquire.calibration_file import Validator
from ..acquire.changes import ChangeLog
from ..acquire.configuration import Configuration
from ..core.config.plant import Plant
from ..core.errors import InputError


def configurations(
    plant: Plant, name: str, validate_setup: Validator, *, to_run: bool
) -> list[Configuration]:
    """That of the instrument's first start, and then that of each other product.

    `to_run` lets a calibration by that no longer fits, since only a running plant can redo it.
    """
    first = Configuration(plant, name, None, validate_setup)
    found = [first]
    for product in first.products:
        if product != first.product:
            found.append(Configuration(plant, name, product, validate_setup))
            found[-1].follow(first)
    for each in found:
        # A product must be able to run before it can be calibrated.
        misfit = each.calibration.misfit
        if each.fault and not (misfit == "borrowed" or (misfit and to_run)):
            with plant.blaming(name, each.product):
                raise InputError(each.fault)
    return found


def product_warnings(plant: Plant, found: dict[str, list[Configuration]]) -> Iterator[str]:
    """What a person has to do once the plant runs, or may have overlooked."""
    path = plant.file.path
    for name, own in found.items():
        yield from (f"{path}: instruments.{name}: {each.fault}" for each in own if each.fault)
        chosen, stated = None, plant.instrument(name).product
        with suppress(OSError):  # Whoever checks the file may have no right to the data folder.
            chosen = ChangeLog(plant, name).product
        if chosen and chosen not in plant.products_of(name):
            yield (
                f"{path}: instruments.{name}: was running the product {chosen}, which it is not "
                "offered: its results are invalid until gammaline product chooses another"
            )
        elif chosen and stated and chosen != stated:
            yield (
                f"{path}: instruments.{name}.product: holds only for the first start; "
                f"it goes on with {chosen}"
            )
    for product, keys in plant.products.items():
        users = [name for name in plant.instruments if product in plant.products_of(name)]
        if keys.calibration and len(users) > 1:
            yield (
                f"{path}: products.{product}.calibration: one file serves {', '.join(users)}, but "
                "a calibration is of one bench: leave it out, or give the others `products`"
            )
