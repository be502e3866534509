"""The control charts of the parts' resonance: one for each of its quantities."""

from collections.abc import Mapping

from ...core.model.resonance import QUANTITIES
from ...core.model.results import Record
from .chart import Chart


class ResonanceCharts:
    """A `Chart` for each quantity. It takes the quantity as a Γ with no imaginary part."""

    def __init__(self, chance: float) -> None:
        """`chance` is that of a stable line's part raising the drift alarm, for all together."""
        self.charts = {quantity: Chart(None) for quantity in QUANTITIES}
        self._chance = chance / len(self.charts)

    @property
    def quantities(self) -> list[str]:
        """Those that have points."""
        return [quantity for quantity, chart in self.charts.items() if chart.has_points]

    def add(self, time_ns: int, resonance: Mapping[str, float], need: int, least: float) -> None:
        """Take a part's resonance. `need` and `least` are as for a chart of Γ."""
        for quantity, chart in self.charts.items():
            least_shift = least * self._scale(quantity)
            chart.add(time_ns, complex(resonance[quantity]), need, self._chance, least_shift)

    def drift(self, least: float) -> tuple[float, str]:
        """The greatest `Chart.drift`, and a sentence on it."""
        size, quantity = max(
            (chart.drift(self._chance, least * self._scale(quantity)), quantity)
            for quantity, chart in self.charts.items()
        )
        shift = self.charts[quantity].shift.real
        amount = f"{float(f'{abs(shift):.2g}'):,.10g}".replace(",", " ")
        amount += " Hz" * quantity.endswith("_hz")
        way = "risen" if shift > 0 else "fallen"
        return size, f"the {QUANTITIES[quantity]} has {way} from its baseline, by {amount} or more"

    def _scale(self, quantity: str) -> float:
        """A change of the quantity by a small share of this moves Γ by about that share."""
        baseline = self.charts["bandwidth_hz" if quantity == "frequency_hz" else quantity].baseline
        return baseline.magnitude if baseline else 0.0

    def state(self) -> Record:
        """What is stored."""
        return {quantity: self.charts[quantity].state() for quantity in self.quantities}

    def restore(self, state: Record) -> None:
        """The inverse of `state`."""
        for quantity in state.keys() & self.charts.keys():
            self.charts[quantity].restore(state[quantity])
