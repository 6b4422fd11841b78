"""
Which links to believe
======================

In real data, we do not know which links are true. But we know some places where no link
can exist: among fNIRS pairs that see only the scalp, among signals that are only mixed,
and between two people. Every link that a method finds there is false. This tutorial
shows what causes such links, and how to remove them.
"""

# %%
import warnings
from itertools import combinations

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from scipy.signal import detrend

import mne_tpdc as mt

mne.set_log_level("warning")

files = mt.datasets.fetch_tapping().files
people = [mt.nirs.preprocess(mt.io.read_raw_homer(fname)) for fname in files]


def show(shares, title):
    table = pd.DataFrame(shares).T
    print(table.round())
    _, ax = plt.subplots(figsize=(8, 3), layout="constrained")
    table.plot.barh(ax=ax, title=title, xlabel="Links flagged (%)", xlim=(0, 100))
    ax.axvline(5, color="black", linestyle=":")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.invert_yaxis()


# %%
# Blood flow in the scalp
# -----------------------
# A short pair's light does not reach the brain, so any link between short pairs is
# false. :func:`~mne_tpdc.nirs.scalp_control` runs the test among them. We count the
# links with an uncorrected p of at most 0.05. If the scalp does not mislead the test,
# it flags about 5% of them (the dotted line).

shares = {}
for covariates in ["none", "short"]:
    options = {"covariates": covariates, "n_surrogates": 100, "rng": 0}
    results = {
        "short pairs": mt.nirs.scalp_control(people[0], mt.pdc, **options),
        "long pairs": mt.stats.significance(people[0], mt.pdc, **options),
    }
    shares[f"covariates={covariates!r}"] = {
        name: 100 * np.mean(result.to_data_frame()["p"].dropna() <= 0.05)
        for name, result in results.items()
    }
show(shares, "PDC in one person's finger tapping")

# %%
# Without covariates, the test flags at least as large a share of links among the short
# pairs as among the long ones. We could then believe none of the long pairs' links.
# With the short pairs as covariates, the control falls to about the level of chance,
# and the long pairs stay above it. Report both shares in your paper.
#
# Volume conduction
# -----------------
# Each EEG electrode records a mixture of sources, and some noise of its own. We
# simulate four rhythms, A to D. The only true link is from A to B. We then mix A with
# C, and B with D.

rng = np.random.default_rng(0)
cycles = np.array([6, 10, 14, 20]) / 100
coefs = np.array([np.diag(1.8 * np.cos(2 * np.pi * cycles)), -0.81 * np.eye(4)])
coefs[1, 1, 0] = 0.1
sources = mt.simulation.simulate_var(coefs, 6000, rng=rng)
mixing = np.eye(4) + 0.4 * np.eye(4, k=2) + 0.4 * np.eye(4, k=-2)
eeg = mixing @ sources + 0.3 * rng.standard_normal(sources.shape)

tests = {
    "The default test": {},
    "Time reversal": {"null": "time_reversal"},
    "Time reversal, pairwise": {"null": "time_reversal", "pairwise": True},
}
fig, axes = plt.subplots(1, 3, figsize=(12, 4.5), layout="constrained")
for ax, (title, options) in zip(axes, tests.items(), strict=True):
    result = mt.stats.significance(
        eeg, mt.conditional_gc, sfreq=100, names=list("ABCD"), rng=0, **options
    )
    mt.viz.plot_network(result, title=title, ax=ax, show=False)

# %%
# After the mixing, A and C help to predict each other, and so do B and D. The default
# test reports these as links. But a mixture looks the same when it is run backwards,
# and a true influence does not. The test against time reversal therefore finds fewer
# links, and keeps the one from A to B.
#
# In one model of all channels, the true link also causes a false direction between the
# channels that are mixed with each other. The pairwise form fits each pair of channels
# alone, and has no such link. Neither form can undo the mixing. The true link can still
# appear to start at C, or to end at D.
#
# Two people
# ----------
# Now we put two people's channels side by side, as if they were one recording. Every
# link between the people is false. This check cannot see what the channels of one head
# share. It does show how a filter and the model's order affect a test.

pairs = ["S3_D3", "S4_D2", "S6_D5", "S8_D7", "S9_D9", "S10_D12"]
picks = [f"{pair} hbo" for pair in pairs]


def side_by_side(a, b):
    # Everyone tapped at the same times, so B starts half a cycle of the task later.
    data = [a.get_data(picks, stop=1875), b.get_data(picks, start=75, stop=1950)]
    names = [f"{person} {pair}" for person in "AB" for pair in pairs]
    info = mne.create_info(names, a.info["sfreq"], "hbo")
    return mne.io.RawArray(detrend(np.vstack(data)), info)


couples = [side_by_side(a, b) for a, b in combinations(people, 2)]


def flagged(test, recordings=couples, **options):
    table = pd.concat(test(raw, **options).to_data_frame() for raw in recordings)
    same = table["source"].str[0] == table["target"].str[0]
    found = 100 * (table["p"] <= 0.05)
    return {"between people": found[~same].mean(), "within one": found[same].mean()}


# %%
# Filtering
# ---------
# It is tempting to band-pass the data to the band of interest first. To see what that
# does, we use the Granger test, which is quick because it needs no surrogates.

warnings.filterwarnings("ignore", message=".*(filtered|unstable|not white)")  # intended

shares = {"unfiltered": flagged(mt.stats.granger_test)}
for method in ["fir", "iir"]:
    filtered = [raw.copy().filter(0.01, 0.08, method=method) for raw in couples]
    shares[f"{method.upper()} band-pass"] = flagged(mt.stats.granger_test, filtered)
show(shares, "Granger causality with and without a filter")

# %%
# The Granger test flags too many links between people even without a filter. MNE's
# default FIR filter changes little on these recordings. After the IIR filter, every
# link is significant, even the impossible ones. A filter makes each sample predictable
# from its neighbours in time, and the test does not allow for that.
#
# So leave the data unfiltered, and choose the band with the estimator's ``fmin`` and
# ``fmax``.
#
# The order
# ---------
# The order is the number of past samples that the model uses.

# sphinx_gallery_multi_image = "single"
selection = mt.select_order(couples[0])
fig = mt.viz.plot_order(selection)

orders = [1, 2, "auto", 15]
shares = {f"order {p}": flagged(mt.stats.granger_test, order=p) for p in orders}
show(shares, "Granger causality at four orders")

# %%
# Too low an order about doubles the false links. The model then cannot explain a
# channel by its own past, and credits the rest to other channels. An order above the
# automatic one gains nothing here.
#
# Checking the model
# ------------------
# Your own data have no impossible links to count. You can still check whether the
# model's residuals are white, which means that nothing predictable is left in them.

checks = {p: mt.validate(mt.fit_var(couples[0], order=p)) for p in orders}
columns = ["points_per_parameter", "acf_outside", "ljung_box_p", "stability"]
print(pd.concat(checks, names=["order"])[columns].droplevel(1).round(3))
fig = mt.viz.plot_validation(checks["auto"])

# %%
# ``acf_outside`` is the share of the residuals' correlations that lie outside the
# limits of chance. For white residuals, it would be about 0.05. It shows clearly that
# orders 1 and 2 are too low, and it falls as the order rises.
#
# The model is stable and has enough data, but no order passes the strict test of
# whiteness. A VAR model only approximates real fNIRS, so read its p-values as
# approximate too.
#
# In short
# --------
# - For fNIRS, use the short pairs as covariates, and report the scalp control.
#
# - For EEG and MEG, test against time reversal.
#
# - Do not band-pass the data, and do not lower the order.
#
# - Correct for the number of links.
#
# A link that passes all these checks still shows prediction, and not causation. See
# :doc:`/confounds` and :doc:`/limits`.
#
# *Data: Boas, Dubb and Huppert, from Homer3.*
