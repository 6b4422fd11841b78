"""False-positive rates of the tests across modalities: python benchmarks/modalities.py.

The parts are activation, peaks, correlations and windows; name some to run only those.
Groups have nine subjects, as in Anwar et al. (2016).
"""

import sys
import warnings

import mne
import nibabel as nib
import numpy as np
from scipy import ndimage, signal
from threadpoolctl import threadpool_limits

import mne_tpdc as mt

N_SUBJECTS = 9
REGIONS = {"SMC": (-38, -24, 58), "PMC": (-26, 2, 58), "DLPFC": (-40, 34, 28)}  # mm


def report(label, flags):
    """Print the mean of (n_runs, ...) and its standard error over the runs."""
    runs = 100 * np.reshape(flags, (len(flags), -1)).mean(axis=1)
    error = runs.std() / len(runs) ** 0.5
    print(f"{label}: {runs.mean():.1f} ± {error:.1f}% ({len(runs)} runs)", flush=True)


def activation(rng):
    for width in (0, 1.5):
        flags = []
        for _ in range(1000):
            noise = rng.standard_normal((N_SUBJECTS, 10, 10, 10))
            noise = ndimage.gaussian_filter(noise, (0, width, width, width))
            maps = [nib.Nifti1Image(x * rng.uniform(1, 3), np.eye(4)) for x in noise]
            found = [mt.fmri.group_activation(maps, cluster_size=n) for n in (1, 5)]
            flags.append([image.get_fdata().any() for image in found])
        for size, column in zip((1, 5), np.transpose(flags), strict=True):
            report(f"Any activation, smoothing SD {width}, cluster of {size}", column)


def peaks(rng):
    """Both modalities scatter independently about the same places, on a grid."""
    centres = np.array(list(REGIONS.values()))
    for label, sizes in ("alike", (5, 5)), ("unequal", (3, 10)):
        tables = []
        for _ in range(1000):
            drawn = (rng.normal(centres, sd, (N_SUBJECTS, 3, 3)) for sd in sizes)
            a, b = (
                [dict(zip(REGIONS, x.round() / 1000, strict=True)) for x in side]
                for side in drawn
            )
            tables.append(mt.stats.compare_peaks(a, b, n_permutations=999, rng=rng))
        for test in ("agreement", "shift"):
            flags = [table["p"][table["test"] == test] <= 0.05 for table in tables]
            report(f"{test}, scatter {label}", flags)


def correlations(rng):
    """One modality has a chain whose strength varies; the other has no links."""

    def subject(strength):
        coefs = 0.5 * np.eye(3) + strength * np.eye(3, k=-1)
        data = mt.simulation.simulate_var([coefs], 240, rng=rng)
        return mt.conditional_gc(data, sfreq=1, order=1)

    flags = {"subjects": [], "links": []}
    for _ in range(500):
        modalities = {
            "chain": [subject(rng.uniform(0.1, 0.5)) for _ in range(N_SUBJECTS)],
            "none": [subject(0) for _ in range(N_SUBJECTS)],
        }
        for across, runs in flags.items():
            table = mt.stats.correlate_modalities(
                modalities, across=across, n_permutations=999, rng=rng
            )
            runs.append(table["p"] <= 0.05)
    for across, runs in flags.items():
        report(f"Correlation across {across}", runs)


def windows(rng):
    """Draw an EEG and an EMG that are independent, perhaps each with a 3 Hz rhythm."""
    info = mne.create_info(9, 100, ["eeg"] * 8 + ["emg"])
    in_block = np.arange(30_000) // 1000 % 2
    for widths, duration, gain in (
        ((None, None), 1, 1),
        ((1, 1), 1, 1),
        ((None, 0.2), 1, 1),
        ((0.5, 0.5), 1, 1),
        ((0.2, 0.2), 1, 1),
        ((0.2, 0.2), 5, 1),
        ((None, None), 1, 1 + 2 * in_block),
    ):
        length = 20 * duration
        flags, warned = [], []
        for _ in range(100):
            data = gain * rng.standard_normal((9, 30_000))
            for rows, width in zip((data[:8], data[8:]), widths, strict=True):
                if width:
                    band = 3 - width / 2, 3 + width / 2
                    sos = signal.butter(2, band, "bandpass", fs=100, output="sos")
                    rhythm = signal.sosfilt(sos, rng.standard_normal(rows.shape))
                    rows += rhythm / rhythm.std()
            raw = mne.io.RawArray(data + 20, info)
            with warnings.catch_warnings(record=True, action="always") as caught:
                found = mt.source.emg_coherence(
                    raw, duration=duration, window=length, step=length
                )
            flags.append((found.coherence > found.limit)[:, found.freqs == 3])
            warned.append(any("not independent" in str(x.message) for x in caught))
        label = f"Widths {widths} Hz, segments of {duration} s, gain {np.max(gain)}"
        report(f"{label}: above the 1% limit", flags)
        report(f"{label}: warned", warned)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", "No cluster of")
    parts = {x.__name__: x for x in (activation, peaks, correlations, windows)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name](np.random.default_rng(0))
