"""n_surrogates="auto" beside fixed numbers: python benchmarks/settling.py [PART].

"seeds" gives the overlap of the links that two seeds find in real fNIRS. "errors" gives
the error rates on simulated networks, each of which is tested both ways.
"""

import sys
import warnings
from itertools import combinations

import mne
import numpy as np
from common import data_dir

import mne_tpdc as mt

N_SEEDS, N_NETWORKS, N_NODES = 6, 300, 8


def found(result):
    return result.significant.get_data("dense") > 0


def seeds():
    print("| Person | Surrogates | Drawn | Links | Overlap |\n|---|---|---|---|---|")
    for person in (1, 2, 3):
        raw = mt.io.read_recording(data_dir() / f"fnirs/tapping/subj{person}.snirf")
        model = mt.fit_kalman(mt.nirs.preprocess(raw), covariates="short")
        for count in (200, "auto", 1000):
            results = [
                mt.stats.significance(model, n_surrogates=count, rng=seed)
                for seed in range(N_SEEDS)
            ]
            drawn = np.mean([result.settings["n_surrogates"] for result in results])
            links = list(map(found, results))
            overlap = [np.sum(a & b) / np.sum(a | b) for a, b in combinations(links, 2)]
            figures = (
                f"{drawn:.0f} | {np.sum(links) / N_SEEDS:.0f} | {np.mean(overlap):.2f}"
            )
            print(f"| {person} | {count} | {figures} |", flush=True)


def errors():
    print("| Links | Surrogates | Drawn | Absent, p <= 0.05 | FDR | Found |")
    is_link = ~np.eye(N_NODES, dtype=bool)
    # These links are weak, so that the decisions are close and the rule has work to do.
    for strength in (0, 0.1):
        coefs = 0.5 * np.eye(N_NODES) + strength * np.eye(N_NODES, k=-1)
        is_absent, rows = is_link & (coefs.T == 0), {"auto": [], 1000: []}
        for seed in range(N_NETWORKS):
            data = mt.simulation.simulate_var([coefs], 600, rng=seed)
            for count, own in rows.items():
                result = mt.stats.significance(
                    data, mt.pdc, sfreq=10, order=2, n_surrogates=count, rng=seed
                )
                links, p = found(result), result.pvalues.get_data("dense")
                wrong = np.sum(links & is_absent) / max(links.sum(), 1)
                right = np.sum(links & ~is_absent) / (N_NODES - 1)
                flagged = np.mean(p[is_absent] <= 0.05)
                own.append([result.settings["n_surrogates"], flagged, wrong, right])
        for count, own in rows.items():
            mean, error = np.mean(own, axis=0), np.std(own, axis=0) / N_NETWORKS**0.5
            shares = [
                f"{100 * a:.1f} ± {100 * b:.1f}"
                for a, b in zip(mean, error, strict=True)
            ]
            print(
                f"| {strength} | {count} | {mean[0]:.0f} | {' | '.join(shares[1:])} |",
                flush=True,
            )


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("seeds", "errors"):
        {"seeds": seeds, "errors": errors}[part]()
