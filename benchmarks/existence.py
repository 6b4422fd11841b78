"""The existence of states that are not there: six subjects' PLV of pure noise."""

import warnings

import mne
import numpy as np

import mne_tpdc as mt

OPTIONS = dict(sfreq=250, fmin=30, fmax=45, baseline=(0.3, 0.5), density=0.1)

if __name__ == "__main__":
    mne.set_log_level("warning")
    warnings.filterwarnings("ignore", "The data have no states")
    means = []
    for seed in range(10):
        noise = np.random.default_rng(seed).standard_normal((6, 74, 32, 360))
        cons = [mt.plv(trials, tmin=0.5, tmax=1.12, **OPTIONS) for trials in noise]
        states = mt.states.ConnectivityStates(6, n_init=50, rng=seed).fit(cons)
        means.append(states.existence(cons).filter(like="existence").mean())
    in_sample, left_out = np.mean(means, axis=0)
    print(f"existence {in_sample:.0%}, left out {left_out:.0%}, chance {1 / 6:.0%}")
