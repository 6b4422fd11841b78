"""The covariance that a model implies, against SciPy's solution."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from mne_tpdc.var import _roots


def _model(order, root):
    rng = np.random.default_rng(order)
    coefs, mixing = rng.normal(size=(order, 3, 3)), rng.normal(size=(3, 3))
    shrink = root / _roots.largest_root(coefs)
    return coefs * shrink ** np.arange(1, order + 1)[:, None, None], mixing @ mixing.T


@pytest.mark.parametrize("order", [1, 2, 7])
@pytest.mark.parametrize("root", [0, 0.5, 0.999, 1 - 1e-7])
def test_the_implied_covariance_solves_the_lyapunov_equation(order, root):
    coefs, noise_cov = _model(order, root)
    step = _roots.companion(np.concatenate([coefs, 0 * coefs[:1]]))
    shock = np.pad(noise_cov, (0, 3 * order))
    expected = solve_discrete_lyapunov(step, shock)
    found = np.roll(_roots.implied_gram(coefs, noise_cov).matrix, 3, axis=(0, 1))
    np.testing.assert_allclose(found, expected, atol=1e-10 * expected.max())
    is_doubled = _roots._solve_by_doubling(step, shock, 3) is not None
    assert is_doubled == (root < 0.9999)


@pytest.mark.parametrize("root", [1.0001, 30])
def test_an_unstable_model_has_no_covariance(root):
    with pytest.raises(ValueError, match="unstable"):
        _roots.implied_gram(*_model(3, root))
