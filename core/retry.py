"""Waiting longer after each failure in a row."""


class Backoff:
    """A delay that doubles from `first_s` to `longest_s`."""

    def __init__(self, first_s: float = 0.25, longest_s: float = 5.0) -> None:
        self._first_s, self._longest_s = first_s, longest_s
        self._next_s = first_s

    def next_s(self) -> float:
        """How long to wait after this failure."""
        delay_s, self._next_s = self._next_s, min(2 * self._next_s, self._longest_s)
        return delay_s

    def reset(self) -> None:
        """It worked."""
        self._next_s = self._first_s
