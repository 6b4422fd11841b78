"""Speed, memory and accuracy of TPDC: python benchmarks/kalman.py."""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import mne
import numpy as np
from common import cpu_seconds, peak_gigabytes
from scipy.linalg import blas
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

import mne_tpdc as mt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from references import dense_dual_kalman  # noqa: E402

BAND = {"fmin": 0.009, "fmax": 0.08}
PUBLISHED = {"order": 5, "memory": 5.0, "noise_ratio": 0.1, "smooth": False}


def one_hour():
    x, _ = mt.simulation.simulate_switching_network(50, duration=3600, rng=0)
    # A shared pulse and breathing raise the order, as they do in real recordings.
    rng, t = np.random.default_rng(0), np.arange(x.shape[1]) / 10
    for hertz in (1.1, 0.25):
        phase = 2 * np.pi * hertz * t + np.cumsum(rng.normal(0, 0.05, len(t)))
        x += 2 * np.sin(phase + rng.uniform(0, 0.5, (50, 1)))
    raw = mne.io.RawArray(x, mne.create_info(50, 10.0, "hbo"))
    start = time.process_time()
    con = mt.tpdc(raw)
    print(
        f"An hour of 50 channels: order {con.attrs['order']}, "
        f"{time.process_time() - start:.1f} s, process peak {peak_gigabytes():.2f} GB"
    )


def numpy_dual_kalman(x, order, *, is_dense, forgetting=1 / 1.02, q=10.0, r=1.0):
    """Run the textbook filter with its products in their best order.

    Unless it is dense, it also keeps one factor of the weights' covariance, as we do.
    """
    m, n = len(x), len(x) * order
    state, state_cov, weights = np.zeros(n), 0.1 * np.eye(n), np.zeros((m, n))
    weight_cov, out = np.eye(m * n if is_dense else n), []
    for sample in x.T:
        error = sample - weights @ state
        advanced = np.vstack([weights @ state_cov, state_cov[:-m]])
        state_cov = np.hstack([advanced @ weights.T, advanced[:, :-m]])
        state_cov[:m, :m] += q * np.eye(m)
        gain = np.linalg.solve(state_cov[:m, :m] + r * np.eye(m), state_cov[:m]).T
        new_state = np.append(weights @ state, state[:-m]) + gain @ error
        state_cov -= gain @ state_cov[:m]

        weight_cov /= forgetting
        regressors = np.kron(np.eye(m), state[None]) if is_dense else state[None]
        cross = regressors @ weight_cov
        spread = cross @ regressors.T + (q + r) * np.eye(len(cross))
        gain = np.linalg.solve(spread, cross).T
        step = gain @ error if is_dense else np.outer(error, gain)
        weights = weights + step.reshape(m, n)
        # In place, since allocating a matrix of this size costs as much as the product.
        blas.dgemm(-1, cross.T, gain.T, 1, weight_cov.T, overwrite_c=True)
        out.append(weights)
        state = new_state
    return np.reshape(out, (-1, m, order, m)).swapaxes(1, 2)


def speed():
    x, _ = mt.simulation.simulate_switching_network(18, duration=360, rng=0)
    ours = cpu_seconds(lambda: mt.var.dual_kalman(x, 5), 7)
    print(f"dual_kalman: {ours:.3f} s")
    expected = dense_dual_kalman(x[:, :5], 5)
    for name, run, n_samples in [
        ("as the textbook writes it", dense_dual_kalman, 10),
        ("dense, in its best order", partial(numpy_dual_kalman, is_dense=True), 40),
        ("reduced as ours is", partial(numpy_dual_kalman, is_dense=False), 3600),
    ]:
        np.testing.assert_allclose(run(x[:, :5], 5), expected, atol=1e-9)
        peer = cpu_seconds(partial(run, x[:, :n_samples], 5)) * x.shape[1] / n_samples
        print(f"NumPy, {name}: {peer:.3g} s, {peer / ours:,.0f} times as long")
    ours = cpu_seconds(lambda: mt.tpdc(x, sfreq=10, order=5, **BAND), 7)
    print(f"tpdc: {ours:.3f} s")


def accuracy(n_channels, options):
    scores = []
    for seed in range(1000, 1020):
        x, active = mt.simulation.simulate_switching_network(n_channels, rng=seed)
        con = mt.tpdc(x, sfreq=10, faverage=True, **BAND, **options)
        values, active = con.get_data()[:, :, 0], active[..., :: con.attrs["decim"]]
        links, exists = ~np.eye(n_channels, dtype=bool), active.any(axis=-1)
        present = roc_auc_score(exists[links], values.mean(axis=-1)[links])
        scores.append(
            [present, roc_auc_score(active[exists].flat, values[exists].flat)]
        )
    return np.mean(scores, axis=0).round(3)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        one_hour()  # first, so that the process's peak is its own
        speed()
        for n_channels in (5, 18):
            for name, options in {"default": {}, "published": PUBLISHED}.items():
                found = accuracy(n_channels, options)
                print(f"AUC (present, on), {n_channels} nodes, {name}: {found}")
