"""Lines that cannot be read. A few cost their own points; many show that the table is misread."""

from .rows import Grid

_SHARE = 0.2
_NAMED = 10


class Strays:
    """The lines of one table that lose a point, each with its first cause."""

    def __init__(self, grid: Grid, *, blanks_are_usual: bool = False) -> None:
        self._grid, self._blanks_are_usual = grid, blanks_are_usual
        self._causes: dict[int, str] = {}
        self._harmless: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._causes)

    def add(self, line: int, cause: str) -> None:
        """Note a line that could not be read."""
        self._causes.setdefault(line, cause)

    def add_blank(self, line: int, cause: str) -> None:
        """Note an empty cell."""
        if not self._blanks_are_usual:
            self.add(line, cause)

    def add_harmless(self, line: int, cause: str) -> None:
        """Note a line that was read well and holds no wave, such as a spectrum's 0 Hz."""
        self._harmless.setdefault(line, cause)

    def check(self, rows: int, probes: int) -> None:
        """Refuse a table of so many `rows` if too few are left to trust."""
        if len(self) > max(_SHARE * rows, rows * probes >= 4):
            line = min(self._causes)
            more = f" ({len(self):,} lines cannot be read)" * (len(self) > 1)
            raise self._grid.error(line, self._causes[line] + more)
        if not rows and self._harmless:
            raise self._grid.error(*min(self._harmless.items()))

    def warnings(self) -> tuple[str, ...]:
        """A sentence for each of the first lines, and a count of the rest."""
        causes = sorted((self._harmless | self._causes).items())
        named = [f"{self._grid.name}:{line}: {cause}: skipped" for line, cause in causes[:_NAMED]]
        if rest := causes[_NAMED:]:
            named.append(
                f"{self._grid.name}: points on {len(rest):,} more lines are skipped, "
                f"from line {rest[0][0]} to line {rest[-1][0]}"
            )
        return tuple(named)
