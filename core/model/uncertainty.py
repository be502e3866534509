"""The standard uncertainties of the values that are derived from Γ."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats


@dataclass(frozen=True)
class Uncertainties:
    """The standard uncertainty of each derived value, shape (sweeps,). NaN where it is unknown."""

    magnitude: Floats
    phase_deg: Floats
    vswr: Floats
    return_loss_db: Floats
    impedance_ohm: Floats


@np.errstate(all="ignore")
def along_and_across(gamma: Complexes, cov: Floats) -> tuple[Floats, Floats]:
    """The standard uncertainties u∥ along Γ and u⊥ across it, each of shape (sweeps,).

    With φ = arg Γ and cov = (v_rr, v_ri, v_ii):

        u∥², u⊥² = (v_rr + v_ii)/2 ± Re[((v_rr − v_ii)/2 + j·v_ri)·exp(−2jφ)].
    """
    rr, ri, ii = cov.T
    turned = (((rr - ii) / 2 + 1j * ri) * np.exp(-2j * np.angle(gamma))).real
    return np.sqrt(np.abs((rr + ii) / 2 + turned)), np.sqrt(np.abs((rr + ii) / 2 - turned))


def uncertainties(gamma: Complexes, cov: Floats, reference_ohm: float = 50.0) -> Uncertainties:
    """Propagate `cov`, shape (sweeps, 3), to first order (JCGM 100:2008, 5.2).

    With Γ = ρ·exp(jφ), and u∥ and u⊥ from `along_and_across`:
    u(ρ) = u∥, u(φ) = u⊥/ρ, u(VSWR) = 2u∥/(1 − ρ)² and u(return loss) = (20/ln 10)·u∥/ρ.
    The impedance takes the greater of the two: u(Z) = 2Z₀·max(u∥, u⊥)/|1 − Γ|².
    """
    magnitude, (along, across) = np.abs(gamma), along_and_across(gamma, cov)
    with np.errstate(all="ignore"):
        return Uncertainties(
            magnitude=along,
            phase_deg=np.degrees(across / magnitude),
            vswr=2 * along / (1 - magnitude) ** 2,
            return_loss_db=20 / np.log(10) * along / magnitude,
            impedance_ohm=2 * reference_ohm * np.fmax(along, across) / np.abs(1 - gamma) ** 2,
        )
