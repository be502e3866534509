"""How far a long piece of work has got. The work counts, and a command line may show it."""

from collections.abc import Callable, Iterable, Iterator, Sized
from typing import TypeVar

_Item = TypeVar("_Item")

stages: list[str] = []
"""A line for each count that is under way, outermost first."""


def counted(
    items: Iterable[_Item], what: str, size: Callable[[_Item], int] = lambda _: 1
) -> Iterator[_Item]:
    """The items, noting how many `what` are done. An item may hold `size` of them."""
    of = f" of {len(items):,}" if isinstance(items, Sized) else ""
    done = 0
    for item in items:
        line = f"{done:,}{of} {what}"
        stages.append(line)
        try:
            yield item
        finally:
            stages.remove(line)
        done += size(item)
