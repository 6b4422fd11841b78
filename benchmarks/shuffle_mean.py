"""Errors of the shuffle-mean rule on planted networks, beside those of a test.

Three nodes at order 5 with 100 shuffles, as in Anwar et al. (2016). The planted chain
has two links, so four are absent.
"""

import warnings

import mne
import numpy as np
from threadpoolctl import threadpool_limits

import mne_tpdc as mt

N_RUNS = 200
CHAIN = np.array([[[0.5, 0, 0], [0.3, 0.5, 0], [0, 0.3, 0.5]]])  # [lag, target, source]
LINKS = ~np.eye(3, dtype=bool)


def row(label, coefs, n_times, correlation=0.0):
    planted, kept = LINKS & (coefs[0].T != 0), []
    noise = np.where(LINKS, correlation, 1)
    for seed in range(N_RUNS):
        data = mt.simulation.simulate_var(coefs, n_times, noise_cov=noise, rng=seed)
        rule = mt.stats.shuffle_mean_rule(data, sfreq=1, order=5, rng=seed)
        test = mt.stats.granger_test(data, sfreq=1, order=5, correction=None)
        kept.append([con.get_data("dense") > 0 for con in (rule, test.significant)])
    kept = np.array(kept)
    false = kept[..., LINKS & ~planted]
    rates, errors = false.mean(axis=(0, 2)), false.mean(axis=2).std(axis=0)
    cells = [f"{kept[:, 0, planted].mean():.0%}" if planted.any() else ""]
    cells.append(f"{false[:, 0].any(axis=1).mean():.0%}")
    for rate, error in zip(100 * rates, 100 * errors / N_RUNS**0.5, strict=True):
        cells.append(f"{rate:.1f} ± {error:.1f}%")
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", "The shuffle-mean rule")
    print("| Data | Planted kept | Runs with a false link | Absent kept | By a test |")
    with threadpool_limits(1):
        row("No links, 240 samples", CHAIN * np.eye(3), 240)
        row("Chain, 240 samples", CHAIN, 240)
        row("Chain, 6,000 samples", CHAIN, 6000)
        row("The same, noise correlated at 0.8", CHAIN, 6000, 0.8)
