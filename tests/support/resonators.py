"""Resonators for tests, written apart from the simulator and from the fit's own model."""

import numpy as np

F0, Q0 = 2.45e9, 1500.0
BAND = np.linspace(F0 - 10e6, F0 + 10e6, 101)


def series_circuit(frequency_hz=BAND, f0=F0, q0=Q0, coupling=0.5, delay_s=3e-9, loss_db=1.0):
    """Γ of R, L and C in series, at the end of a 50 Ω line. Its loaded Q is q0/(1 + coupling)."""
    omega, resistance = 2 * np.pi * frequency_hz, 50 / coupling
    inductance = q0 * resistance / (2 * np.pi * f0)
    capacitance = 1 / ((2 * np.pi * f0) ** 2 * inductance)
    impedance = resistance + 1j * omega * inductance + 1 / (1j * omega * capacitance)
    line = 10 ** (-loss_db * np.sqrt(frequency_hz / f0) / 20) * np.exp(-1j * omega * delay_s)
    return line * (impedance - 50) / (impedance + 50)


def noisy(gamma, sigma=1e-3, seed=0):
    """With this deviation in each of the real and the imaginary part."""
    return gamma + sigma * np.random.default_rng(seed).normal(size=2 * len(gamma)).view(complex)
