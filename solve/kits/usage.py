"""A kit that was given and then not used, which leaves ideal standards in place of its own."""

from collections.abc import Sequence

from .definition import Definition, Stated
from .kit import Kit

_IDEAL = {-1: "short", 1: "open", 0: "load"}
_MAX_NAMES = 6


def unused_kit(kit: Kit | None, used: Sequence[Definition]) -> list[str]:
    """Warnings, each with its remedy. A kit may well hold more standards than are needed."""
    if kit is None:
        return []
    taken = {definition.name for definition in used if definition.kit}
    spare = [each for name, each in kit.standards.items() if name not in taken]
    if not taken:
        return [
            f"no standard of the kit {kit.name!r} was used, so its definitions have no effect: "
            f"name each standard as the kit does ({_names(spare)})"
        ]
    warnings = []
    for definition in used:
        if definition.kit or not isinstance(definition.model, Stated):
            continue
        kind = next((k for g, k in _IDEAL.items() if abs(definition.model.value - g) < 1e-9), None)
        if kind and (likely := [each for each in spare if _may_be(each, kind)]):
            warnings.append(
                f"{definition.name!r} was taken as ideal, and not from the kit {kit.name!r}: "
                f"if it is one of the kit's, name it as the kit does ({_names(likely)})"
            )
    return warnings


def _may_be(standard: Definition, kind: str) -> bool:
    """A standard that is a value or a file does not say what it is."""
    return standard.model.describe()["type"] in (kind, "value", "touchstone")


def _names(standards: Sequence[Definition]) -> str:
    names = ", ".join(repr(standard.name) for standard in standards[:_MAX_NAMES])
    return names + ", …" * (len(standards) > _MAX_NAMES)
