"""
cLORETA, SdDTF and a difference between conditions
==================================================

Links between scalp electrodes are mostly volume conduction. Following Courellis et al.
(2017), we move real EEG to the cortex with cLORETA, estimate the short-time direct
directed transfer function (SdDTF) between regions, and compare two conditions: moving
the left fist and moving the right. Along the way we draw the paper's figures 3 to 10.
"""

# %%

import mne
import numpy as np
from nilearn import plotting

import mne_tpdc as mt

mne.set_log_level("warning")

files = mt.datasets.fetch_motor_eeg().files
raw = mne.concatenate_raws([mne.io.read_raw_edf(f, preload=True) for f in files])
mne.datasets.eegbci.standardize(raw)
raw.set_montage("fsaverage_1005").filter(1, None)  # only against drift
raw.annotations.rename({"T0": "rest", "T1": "left", "T2": "right"})
epochs = mne.Epochs(raw, tmin=-0.5, tmax=3, baseline=None, preload=True)
print(epochs)

# %%
# To the cortex
# -------------
# Without an MRI of the subject we use a template head. As a check of the inverse, we
# map how the power at 8-30 Hz changes from rest to movement. The filter serves only
# this map.

# The template head is downloaded once, unless there is a local copy.
head = mt.source.template_head()
cloreta = mt.source.CLORETA(head.make_forward(epochs.info))


def power(trials):
    rhythm = trials.copy().filter(8, 30).crop(0.5, 2.5)
    stcs = mt.source.apply_cloreta(rhythm, cloreta, lambda2=0.1, return_generator=True)
    return np.mean([stc.data.var(axis=1) for stc in stcs], axis=0)


change = 10 * np.log10(power(epochs["left", "right"]) / power(epochs["rest"]))
cortex = np.vstack([hemi["rr"][hemi["vertno"]] for hemi in cloreta.forward["src"]])
cortex = mne.transforms.apply_trans(head.trans, cortex)
lowest = change < np.percentile(change, 5)
display = plotting.plot_markers(
    change[lowest],
    1000 * cortex[lowest],
    node_size=15,
    node_cmap="viridis",
    title="The largest drops in power (dB)",
)

# %%
# The rhythm weakens most around the left central sulcus, and less on the right. A drop
# over the motor cortex is what movement should give.
#
# Clusters of components (figure 3)
# ---------------------------------
# The paper chooses its regions by clustering the independent components of ten people.
# We have one person, so the three runs stand in for subjects, here and for figure 6.
# We fit only a few components, to save time.

runs = np.array_split(np.arange(len(epochs)), 3)
components = [
    mt.source.fit_components(epochs[run], head, n_components=6, rng=0) for run in runs
]
clusters = mt.source.cluster_components(components, 3, rng=0)
fig = mt.viz.plot_clusters(clusters, names=clusters.region_names(head))

# %%
# A cluster at the front of the head is the eyes, which you would exclude. With so few
# components, the others are blends of several sources, and their dipoles lie too deep.
# A real study needs more components and more people, so we name our regions ourselves.
#
# One signal per region (figure 4)
# --------------------------------
# By default a region is its vertex of greatest power, as in the paper. We have not
# removed blinks and muscle activity, which would attract that vertex, so we average
# each region instead. Extract all conditions in one call, so that they get the same
# treatment. The two superior frontal regions face each other across the midline and
# cannot be told apart, so they become one.

names = ["precentral", "superiorfrontal", "superiorparietal"]
labels = mt.source.merge_midline(head.pick_labels(names))
regions = mt.source.extract_regions(epochs, cloreta, labels, mode="mean_flip")
regions = mt.prepare(regions)  # subtracts the mains hum
fig = mt.viz.plot_regions(labels, head)

# %%
# The model, window by window (figures 5 and 6)
# ---------------------------------------------
# A model is fitted in each window of 550 ms, to all trials at once. The paper steps by
# 10 ms; we take 100 ms to save time. Given one model per subject, ``validate`` checks
# them all, and the figure shows their mean and SD.

# sphinx_gallery_multi_image = "single"
windows = {"window": 0.55, "step": 0.1, "detrend": True, "ensemble": True}
selection = mt.select_order(regions["right"], **windows)
fig = mt.viz.plot_order(selection, histograms=True)

fit = {"order": selection.order, "method": "vieira-morf", **windows}
checks = {
    name: mt.validate([mt.fit_var(regions[run][events], **fit) for run in runs])
    for name, events in {"Rest": ["rest"], "Movement": ["left", "right"]}.items()
}
fig = mt.viz.plot_validation(checks)

# %%
# Every window has enough data and a stable model. The residuals are not quite white,
# though, so the model misses some structure. Clean your own data first; see
# :func:`~mne_tpdc.source.reject_by_kurtosis` and
# :func:`~mne_tpdc.source.fit_components`.

# sphinx_gallery_thumbnail_number = 7
freqs = np.geomspace(2, 50, 20)  # these get a logarithmic axis, as in the paper
con = mt.sddtf(mt.fit_var(regions["right"], **fit), freqs=freqs)
fig = mt.viz.plot_grid(con, title="SdDTF, right fist")

# %%
# The largest values join the two parietal regions at low frequencies. They are
# neighbours, so leakage may contribute. A contrast between conditions is safer to read
# than one map, as both conditions have the same head and inverse.
#
# The network at one moment (figure 10)
# -------------------------------------
# A node's size is its outflow, and its colour is its inflow. A link's colour is the
# frequency at which it is strongest. :func:`~mne_tpdc.viz.animate_network` takes the
# same three options, and saves all times as a film. The figure averages over frequency,
# so here we space the frequencies evenly.

con = mt.sddtf(mt.fit_var(regions["right"], **fit), freqs=np.arange(2, 51))
marks = {"node_size": "outflow", "node_color": "inflow", "link_color": "frequency"}
fig = mt.viz.plot_network(con, time=0.25, title="SdDTF, right fist", **marks)

# %%
# Left against right
# ------------------
# The test deals the trials anew into two sets, many times over. With one test per link
# and window, ``correction="max"`` needs far fewer permutations than the false discovery
# rate does. For a paper use 1000 or more.

options = {
    "order": selection.order,
    "fmin": 8,
    "fmax": 30,
    "faverage": True,
    "n_permutations": 200,
    "correction": "max",
    "rng": 0,
    **windows,
}
left, right = regions["left"], regions["right"]
print(mt.stats.compare_conditions(right, left, mt.sddtf, **options))

# %%
# No difference is significant. One person's 45 trials are few, so this does not show
# that the two movements use the same network. For several people, pass a list of Epochs
# per condition.
#
# A planted difference (simulation)
# ---------------------------------
# What would a difference look like? We add one to the real signals: in the right-fist
# trials, from 1 to 2 s, the superior frontal region feeds the left precentral one with
# a delay of 25 ms.

data = right.get_data(copy=True)
source, target = map(right.ch_names.index, ["superiorfrontal", "precentral-lh"])
during = np.flatnonzero((right.times >= 1) & (right.times < 2))
delay = round(0.025 * right.info["sfreq"])
gain = data[:, target].std() / data[:, source].std()
data[:, target, during] += gain * data[:, source, during - delay]
planted = mne.EpochsArray(data, right.info, tmin=right.tmin)

result = mt.stats.compare_conditions(planted, left, mt.sddtf, **options)
found = result.to_data_frame().query("significant")
print(found.groupby(["source", "target"])["time"].agg(["min", "max", "count"]).round(2))
fig = mt.viz.plot_grid(result, title="Right minus left (simulation)")
fig = mt.viz.plot_network(result, title="Right minus left (simulation)")

# %%
# The test finds that link, in that direction and at those times, and nothing else.
#
# The paper's thresholded maps (figures 7 to 9)
# ---------------------------------------------
# The paper tests each condition against random mixtures of both, and then subtracts
# the two thresholded maps. We do that with the planted difference.

options |= {"freqs": freqs, "fmin": None, "fmax": None, "faverage": False}
options["correction"] = "fdr"
first, second, difference = mt.stats.threshold_conditions(planted, left, **options)

# sphinx_gallery_multi_image = "single"
fig = mt.viz.plot_grid(first, vlim=(0, 0.06), title="Right fist (simulation)")
fig = mt.viz.plot_grid(second, vlim=(0, 0.06), title="Left fist (simulation)")
fig = mt.viz.plot_grid(difference, title="Right minus left, thresholded (simulation)")

# %%
# The planted link stands out in the right fist's map. Other links change at the same
# time, because the added signal alters how the left precentral region relates to the
# rest. A few cells lie outside that second: the false discovery rate allows some. The
# left fist's map is nearly empty, since a weak link has little room to fall below the
# mixtures. The difference of the two maps is no test. Report the result of
# ``compare_conditions`` above.
#
# :doc:`/papers/courellis` maps every step of the paper to a call, and :doc:`/sources`
# shows how much leaks between regions.
#
# *Data: Schalk et al. (2004), from PhysioNet.*
