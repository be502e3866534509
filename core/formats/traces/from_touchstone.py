"""One port's reflection from the matrices of a Touchstone file."""

import warnings

import numpy as np

from ...arrays import Complexes
from ...errors import InputError
from ..touchstone_text import Network, TouchstoneText
from . import remarks
from .trace import Trace, check_measured, renormalised


def touchstone_trace(name: str, file: TouchstoneText, port: int, to_ohm: float | None) -> Trace:
    """The port's reflection, in the file's order. With `to_ohm`, every port is renormalised."""
    network = file.network()
    ports, at = network.matrices.shape[1], port - 1
    if port > ports:
        raise InputError(f"{name}: has {ports} port{'s' * (ports > 1)}, so --port {port} is none")
    port_ohm = file.port_ohm()
    power_waves = bool(port_ohm.imag.any()) and any("power definition" in c for c in file.comments)
    if power_waves and to_ohm is None:
        raise InputError(
            f"{name}: holds power waves against a complex impedance: state --impedance"
        )
    try:
        matrices = _s_parameters(network)
        if ports > 1 and np.isfinite(matrices).all():
            check_measured(name, port, matrices[:, at, at])
        if to_ohm is not None and (port_ohm != to_ohm).any():
            matrices = _renormalised(matrices, port_ohm, to_ohm, power_waves)
            port_ohm = np.full_like(port_ohm, to_ohm)
    except np.linalg.LinAlgError:
        raise InputError(f"{name}: its values have no S-parameters") from None
    other = remarks.transmission(file.comments) if ports == 1 else None
    return Trace(
        name,
        network.frequency_hz,
        matrices[:, at, at],
        port_ohm[:, at],
        comments=tuple(file.comments),
        warnings=(f"{name} says that it holds {other}, which is no reflection",) * bool(other),
    )


def _s_parameters(network: Network) -> Complexes:
    if network.parameter == "s":
        return network.matrices
    if not np.isfinite(network.matrices).all():
        raise np.linalg.LinAlgError
    # scikit-rf is slow to import, and few files hold Y or Z.
    from skrf.network import y2s, z2s

    convert = z2s if network.parameter == "z" else y2s
    reference_ohm = np.tile(network.reference_ohm, (len(network.matrices), 1))
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(convert(network.matrices, reference_ohm), np.complex128)


def _renormalised(s: Complexes, from_ohm: Complexes, to_ohm: float, power_waves: bool) -> Complexes:
    """S′ = (S − R)(1 − RS)⁻¹, where R holds each port's (Z′ − Z)/(Z′ + Z).

    That is the true S′ but for a scale of each port's waves, which leaves the diagonal as it is.
    """
    unit = np.eye(s.shape[1], dtype=np.complex128)
    if power_waves:
        # Their reflected wave is V − Z*I, where that of Z = Z₀(1 + Γ)/(1 − Γ) is V − ZI.
        s = (s - unit) * (from_ohm / from_ohm.real)[:, :, None] + unit
    if len(unit) == 1:
        return renormalised(s, from_ohm[:, :, None], to_ohm)
    step = ((to_ohm - from_ohm) / (to_ohm + from_ohm))[:, :, None]
    return np.asarray((s - step * unit) @ np.linalg.inv(unit - step * s), np.complex128)
