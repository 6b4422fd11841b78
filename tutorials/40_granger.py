"""
Granger causality in fMRI and fNIRS
===================================

Anwar et al. (2016) applied one measure, conditional Granger causality, to three kinds
of recording. It asks how much worse a signal is predicted without the past of another,
given all the rest. Only the way to the region signals differs between the three.

The fMRI and fNIRS here are real, but from different people and tasks. The next
tutorial, :doc:`45_eeg_emg`, adds EEG and compares modalities in a simulated group.
"""

# %%

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from nilearn import image, plotting

import mne_tpdc as mt

mne.set_log_level("warning")

# %%
# fMRI: from images to links
# --------------------------
# One person viewed pictures in four runs, of which we have one slice. We map the
# activation and take a sphere at each of its three highest peaks.

haxby = mt.datasets.fetch_haxby()
bold, motion = haxby.glob("*_1slice.nii.gz"), haxby.glob("*_moest.txt")
events = [pd.read_csv(fname, sep="\t") for fname in haxby.glob("*_events.tsv")]
for table in events:
    table["onset"] -= 5  # only for this data set, whose onsets are late

activation = mt.fmri.map_activation(bold, events, confounds=motion)
peaks = mt.fmri.find_peaks(activation, n_peaks=3)

display = plotting.plot_stat_map(
    activation,
    image.mean_img(bold[0]),
    display_mode="z",
    cut_coords=[1000 * peaks["Peak 1"][2]],
    cmap="hot",
    vmin=0,
    title="t values and peaks",
    figure=plt.figure(figsize=(6, 5)),
)
display.add_markers(1000 * np.array(list(peaks.values())), marker_color="cyan")

# %%
# :func:`~mne_tpdc.stats.granger_test` gives the causality with a p-value for each link.
# :func:`~mne_tpdc.conditional_gc` gives it alone, also by frequency or over time.

regions = mt.fmri.extract_regions(bold, peaks, events=events, confounds=motion)
result = mt.stats.granger_test(regions)
print(result.to_data_frame().round(3))

# %%
# Most links are significant, in both directions. The pictures drive all three peaks,
# and that alone makes each predict the others. BOLD also lags neural activity by a
# delay that differs between regions, so do not read these as neural pathways.
#
# fMRI: forward against backward in a group
# -----------------------------------------
# Nine people judged whether words rhyme. Their signals come as tables with a column per
# region. We decide beforehand that "forward" leads from occipital to parietal to
# frontal cortex. The repetition time is not known, and this measure does not need it.
# Everyone gets the same order, because a higher one gives larger values.

cons = [
    mt.conditional_gc(mt.io.read_timeseries(fname, sfreq=1, exclude="I"), order=1)
    for fname in mt.datasets.fetch_rhyme().files
]
forward = [("LOCC", "LIPL"), ("LIPL", "LIFG"), ("ROCC", "RIPL"), ("RIPL", "RIFG")]
tests = mt.stats.compare_directions(cons, forward)
print(tests.omnibus[["test", "statistic", "effect_size", "p"]].round(3))

# sphinx_gallery_thumbnail_number = 2
fig = mt.viz.plot_directions(tests, ylabel="Conditional Granger causality")

# %%
# Neither test finds a difference: these data do not show a forward direction.
#
# fNIRS
# -----
# The same test takes haemoglobin. With a simultaneous scan,
# :func:`~mne_tpdc.fmri.match_nirs_channels` would choose each region's channel, as in
# the paper. Here we take four channels from a recording of finger tapping, and regress
# the nearest short pair out of each.

raw = mt.io.read_raw_homer(mt.datasets.fetch_tapping().files[2])
hb = mt.nirs.preprocess(raw, short_regression=True)
picks = ["S4_D3 hbo", "S6_D3 hbo", "S8_D9 hbo", "S10_D9 hbo"]
fig = mt.viz.plot_matrix(mt.stats.granger_test(hb, picks=picks))

# %%
# Nearly every link is significant, and all are small: a value of 0.05 means that the
# source removes about 5% of the target's prediction error. This measure covers all
# frequencies, the pulse included. To keep to the slow band, use
# ``mt.stats.significance(hb, mt.pdc, picks=picks)``. The paper's model has no
# covariates, so ours has none, which is why the test warns. In your own study, pass
# ``covariates="short"``. That removes far more of the scalp's signal than the
# regression does.
#
# The paper also follows each link over time. A window must hold many more samples than
# the model has coefficients, so we take 90 s where the paper takes 1 s.

over_time = mt.conditional_gc(hb, picks=picks, window=90, step=5)
fig = mt.viz.plot_link(over_time, "S4_D3 hbo", "S6_D3 hbo", raw=hb)

# %%
# The vertical lines are the onsets of tapping. Noise alone also makes such a curve
# wander; :func:`~mne_tpdc.stats.time_variation` tests whether a link really changes.
#
# The paper's rule for keeping a link
# -----------------------------------
# The paper keeps a link if it exceeds the mean of 100 shuffled recordings. We apply
# that rule and a test to eight signals of pure noise, which have no link at all.

noise = np.random.default_rng(0).standard_normal((8, 600))
fig, axes = plt.subplots(1, 2, figsize=(11, 5), layout="constrained")
kept = mt.stats.shuffle_mean_rule(noise, sfreq=0.4, order=5, rng=0)
mt.viz.plot_network(kept, ax=axes[0], show=False)
fig = mt.viz.plot_network(mt.stats.granger_test(noise, sfreq=0.4, order=5), ax=axes[1])

# %%
# The rule keeps many of the 56 links, and the test keeps none. Use the rule only to
# compare with the paper. See :doc:`/papers/anwar`, :doc:`/fmri` and :doc:`/measures`.
#
# *Data: Haxby et al. (2001), from PyMVPA; the rhyme task from
# cmu-phil/example-causal-datasets; Boas, Dubb and Huppert, from Homer3.*
