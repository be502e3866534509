"""The control charts of the products that an instrument is not running now."""

from ...core.model.results import Record
from ...core.model.setup import setup_id
from ..spc.charts import ControlCharts
from .store import Store


class Shelf:
    """One instrument's charts by product, each in a file. Without a store they stay in memory."""

    def __init__(self, instrument: str, store: Store | None = None) -> None:
        self._instrument, self._store = instrument, store
        self._unstored: dict[str | None, ControlCharts] = {}

    def put(self, product: str | None, control: ControlCharts) -> None:
        """Keep these until the product runs again."""
        content = {"product": product, "control": control.state()}
        if not (self._store and self._store.save(self._name(product), content)):
            self._unstored[product] = control

    def take(self, product: str | None) -> ControlCharts | None:
        """The product's charts, if it has run before."""
        if product in self._unstored or self._store is None:
            return self._unstored.pop(product, None)
        return self._store.load(self._name(product), _restored)

    def _name(self, product: str | None) -> str:
        """A name from the bus may not do for a file."""
        return f"products/{self._instrument}.{setup_id(product or '')}"


def _restored(stored: Record | None) -> ControlCharts | None:
    return None if stored is None else ControlCharts.restored(stored["control"])
