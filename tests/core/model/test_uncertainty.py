import numpy as np
import pytest

from gammaline.core.model.uncertainty import uncertainties
from support.results import results_of


def test_each_uncertainty_is_the_scatter_of_its_value():
    gamma, cov = 0.3 + 0.4j, [[4e-6, 1.5e-6], [1.5e-6, 1e-6]]
    errors = np.random.default_rng(1).multivariate_normal([0, 0], cov, 20_000) @ [1, 1j]
    drawn = results_of(gamma + errors)
    stated = uncertainties(np.array([gamma]), np.array([[4e-6, 1.5e-6, 1e-6]]))
    for name in ("magnitude", "phase_deg", "vswr", "return_loss_db"):
        assert getattr(stated, name)[0] == pytest.approx(getattr(drawn, name).std(), rel=0.03)
