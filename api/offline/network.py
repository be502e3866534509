"""A band's results as a scikit-rf Network."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats.traces.trace import listed
from ...core.model.flags import FAULTS, flag_names
from ...core.model.results import Results
from ...core.units import format_frequency

if TYPE_CHECKING:
    from skrf import Network


def one_port(
    results: Results, labels: Sequence[str] | None, reference_ohm: Array, summary: str
) -> "Network":
    """In order of frequency; or InputError, since a Network has no place for flags or names."""
    from skrf import Frequency, Network

    _check(results, labels)
    order = np.argsort(results.frequency_hz)
    return Network(
        frequency=Frequency.from_f(results.frequency_hz[order], unit="Hz"),
        s=results.gamma[order].reshape(-1, 1, 1),
        z0=reference_ohm[order].reshape(-1, 1),
        # The waves for which Z = Z₀(1 + Γ)/(1 − Γ). Against a resistance all definitions agree.
        s_def="traveling" if np.imag(reference_ohm).any() else "power",
        name=re.split(r"[/\\]", summary.partition(": ")[0])[-1].rsplit(".", 1)[0],
        comments=f"Gammaline: {summary}",
    )


def _check(results: Results, labels: Sequence[str] | None) -> None:
    if not len(results):
        raise InputError("there is no result to make a Network of")
    if not np.isfinite(results.frequency_hz).all():
        raise InputError("a Network needs the frequency of every result: state the frequency")
    names = list(dict.fromkeys(labels or ()))
    # Scans that are merely numbered, one at each frequency, are one sweep.
    if 1 < len(names) < len(results):
        raise InputError(f"a Network is one sweep, and these are {listed(names)}: select one")
    distinct, counts = np.unique(results.frequency_hz, return_counts=True)
    if counts.max() > 1:
        raise InputError(
            f"a Network holds one result a frequency, and "
            f"{format_frequency(distinct[counts.argmax()])} has {counts.max()}: select one sweep"
        )
    if count := np.count_nonzero(faults := results.flags & FAULTS):
        causes = ", ".join(flag_names(int(np.bitwise_or.reduce(faults))))
        raise InputError(
            f"{count} of {len(results)} results have a fault ({causes}), which a Network cannot "
            "show: leave them out, as in found[found.sound].to_network()"
        )
