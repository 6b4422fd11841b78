"""Time and memory at ten times the length: python benchmarks/scaling.py."""

import tracemalloc
import warnings
from functools import partial

import mne
from common import cpu_seconds

import mne_tpdc as mt

BAND = {"fmin": 0.1, "fmax": 2}
WINDOWS = {"window": 120, "step": 30}
ESTIMATORS = {
    "tpdc": partial(mt.tpdc, **BAND),
    "tpdc, state filter": partial(mt.tpdc, noise_ratio=0.1, **BAND),
    "pdc": partial(mt.pdc, **BAND),
    "dtf": partial(mt.dtf, **BAND),
    "ddtf": partial(mt.ddtf, **BAND),
    "sddtf": partial(mt.sddtf, **WINDOWS, **BAND),
    "coherence": partial(mt.coherence, **BAND),
    "conditional_gc": mt.conditional_gc,
    "conditional_gc, state-space": partial(mt.conditional_gc, method="state-space"),
    "conditional_gc, windows": partial(mt.conditional_gc, **WINDOWS),
    "mclm": mt.mclm,
    "significance": partial(mt.stats.significance, n_surrogates=20, order=5, **BAND),
    "tpdc, covariates": lambda x, sfreq: mt.tpdc(
        x[:12], sfreq=sfreq, covariates=x[12:], **BAND
    ),
    "significance, covariates": lambda x, sfreq: mt.stats.significance(
        x[:12], sfreq=sfreq, covariates=x[12:], n_surrogates=20, order=5, **BAND
    ),
    "plv": lambda x, sfreq: mt.plv(x.reshape(18, 18, -1), sfreq=sfreq, fmin=1, fmax=2),
}


def cost(run):
    seconds = cpu_seconds(run)
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    x, _ = mt.simulation.simulate_switching_network(18, duration=3600, rng=0)
    print("| 18 channels | 3,600 samples | Time at 36,000 | Memory at 36,000 |")
    for name, estimator in ESTIMATORS.items():
        short, long = (
            cost(partial(estimator, x[:, :n], sfreq=10)) for n in (3600, 36000)
        )
        ratios = " | ".join(f"{b / a:.1f} ×" for a, b in zip(short, long, strict=True))
        print(
            f"| {name} | {short[0]:.3f} s, {short[1]:.0f} MB | {ratios} |", flush=True
        )
