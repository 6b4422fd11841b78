"""Errors of threshold_conditions on equal conditions: python benchmarks/mixtures.py.

The two conditions are the same process, so every cell that survives is false. They
have unequal sizes, in the ratio of Courellis et al. (2017).
"""

import os
import warnings

import mne
import numpy as np
from threadpoolctl import threadpool_limits

import mne_tpdc as mt

N_RUNS = 100
SIZES = 50, 30
CHAIN = [0.4 * np.eye(4) + 0.3 * np.eye(4, k=-1)]
OPTIONS = {"window": 0.55, "step": 0.15, "order": 3, "freqs": np.geomspace(2, 50, 10)}


def row(label, draw):
    rng, shares, any_found = np.random.default_rng(0), [], []
    for _ in range(N_RUNS):
        *maps, _ = mt.stats.threshold_conditions(*draw(rng), rng=rng, **OPTIONS)
        tables = [result.to_data_frame() for result in maps]
        shares.append([(table["p"] <= 0.05).mean() for table in tables])
        any_found.append([table["significant"].any() for table in tables])
    errors = 100 * np.std(shares, axis=0) / N_RUNS**0.5
    means = 100 * np.mean(shares, axis=0)
    cells = [f"{mean:.1f} ± {se:.1f}%" for mean, se in zip(means, errors, strict=True)]
    cells.append(f"{np.sum(any_found)} of {2 * N_RUNS}")
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def simulated(rng):
    info = mne.create_info(4, 128, "misc")
    trials = (
        mt.simulation.simulate_var(CHAIN, 128, n_epochs=n, rng=rng) for n in SIZES
    )
    return [mne.EpochsArray(data, info) for data in trials]


def real_eeg():
    """Return a function that deals one person's trials into two sets at random."""
    files = mt.datasets.fetch_motor_eeg().files
    raw = mne.concatenate_raws([mne.io.read_raw_edf(f, preload=True) for f in files])
    mne.datasets.eegbci.standardize(raw)
    raw.filter(1, None).set_eeg_reference().pick(["C3", "C4", "Fz", "Pz"])
    epochs = mne.make_fixed_length_epochs(mt.prepare(raw), 1, preload=True)

    def deal(rng):
        chosen = rng.choice(len(epochs), sum(SIZES), replace=False)
        return [epochs[np.sort(part)] for part in np.split(chosen, SIZES[:1])]

    return deal


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore", RuntimeWarning)
    print(
        "| Data | Cells of the larger | Cells of the smaller | Maps with a survivor |"
    )
    with threadpool_limits(1):
        row("A simulated chain", simulated)
        if os.environ.get("MNE_TPDC_DATA"):
            row("Real EEG, dealt at random", real_eeg())
