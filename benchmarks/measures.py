"""Granger causality and SdDTF against peers: python benchmarks/measures.py."""

import sys
import time
import warnings
from pathlib import Path

import mne
import numpy as np
from common import in_turn, peak_gigabytes
from threadpoolctl import threadpool_limits

import mne_tpdc as mt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from references import granger_by_refits, import_scot  # noqa: E402

# 59 windows of 70 samples, and 49 frequencies.
SDDTF = dict(sfreq=128, order=7, window=70 / 128, step=5 / 128, fmin=2, fmax=50)


def trials(n_channels, seed, n_epochs=160):
    coefs = 0.5 * np.eye(n_channels) + 0.2 * np.eye(n_channels, k=-1)
    return mt.simulation.simulate_var([coefs], 360, n_epochs=n_epochs, rng=seed)


def scot_ddtf(x):
    scot = import_scot()
    for start in range(0, 291, 5):
        model = scot.var.VAR(7).fit(x[..., start : start + 70])
        scot.connectivity.Connectivity(model.coef, model.rescov, 49).dDTF()


def compare(name, ours, peer):
    print(f"{name}: {ours:.4f} s against {peer:.3f} s, {peer / ours:.0f} times")


def granger_times():
    """Return our time and statsmodels', which fits once more without each source."""
    x, _ = mt.simulation.simulate_switching_network(18, rng=0)

    def ours():
        for _ in range(10):
            mt.conditional_gc(x, sfreq=10, order=5)

    with mne.use_log_level("error"):
        ten, peer = in_turn(ours, lambda: granger_by_refits(x, 5))
    return ten / 10, peer


def main():
    a, b = trials(64, 0, 80), trials(64, 1, 80)
    start = time.process_time()
    assert mt.sddtf(a, **SDDTF).shape == (64 * 64, 49, 59)
    mt.conditional_gc(a, sfreq=128, order=7)
    mt.stats.compare_conditions(a, b, n_permutations=3, **SDDTF)
    seconds = time.process_time() - start
    print(f"64 channels: {seconds:.0f} s, process peak {peak_gigabytes():.2f} GB")

    compare("Granger causality, statsmodels' 19 fits", *granger_times())
    x = trials(9, 0)
    times = in_turn(lambda: mt.sddtf(x, **SDDTF), lambda: scot_ddtf(x))
    compare("SdDTF, SCoT's dDTF", *times)

    a, b = x[:80], x[80:]
    test, runs = in_turn(
        lambda: mt.stats.compare_conditions(a, b, rng=0, **SDDTF),
        lambda: [mt.sddtf(side, **SDDTF).shape for side in (a, b) * 300],
        rounds=2,
    )
    print(
        f"300 permutations: {test:.1f} s against {runs:.1f} s, {runs / test:.1f} times"
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main()
