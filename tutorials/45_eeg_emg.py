"""
EEG, EMG and fMRI in a simulated group
======================================

Anwar et al. (2016) recorded EEG, EMG and fMRI together while nine people tapped their
fingers. They found the same three regions with each modality, and compared the links
between them. This tutorial follows their steps and draws their kinds of figure.

We have no public recording of this kind, so **everything here is simulated**.
"""

# %%

import matplotlib.pyplot as plt
import mne
import nibabel as nib
import numpy as np
import pandas as pd
from nilearn import plotting
from nilearn.glm.first_level import compute_regressor

import mne_tpdc as mt

mne.set_log_level("warning")

# %%
# The simulation
# --------------
# Three regions form a chain, from the sensorimotor cortex (SMC) to the premotor cortex
# (PMC) to the dorsolateral prefrontal cortex (DLPFC). Each person has them in slightly
# different places, and has a coupling strength of their own. They tap for 30 s and rest
# for 30 s, ten times. While they tap, the 3 Hz rhythm of the SMC drives the muscle.

regions = {  # MNI metres
    "SMC": (-0.040, -0.026, 0.056),
    "PMC": (-0.026, 0.006, 0.058),
    "DLPFC": (-0.040, 0.034, 0.028),
}
events = pd.DataFrame({"onset": range(0, 600, 60), "duration": 30, "trial_type": "tap"})
rng = np.random.default_rng(0)

head = mt.source.template_head()  # downloaded once, unless there is a local copy
electrodes = mne.channels.make_standard_montage("biosemi64").ch_names
info = mne.create_info([*electrodes, "EMG"], 50, ["eeg"] * 64 + ["emg"])
forward = head.make_forward(info.set_montage("fsaverage_1005"))
fixed = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True)
cortex = mne.transforms.apply_trans(head.trans, forward["source_rr"])


def simulate_eeg(vertices, coupling):
    """Return 600 s of EEG at 50 Hz, with an EMG that is already rectified."""
    rhythm = 1.8 * np.cos(2 * np.pi * 3 / 50) * np.eye(3)
    coefs = [rhythm + coupling * np.eye(3, k=-1), -0.81 * np.eye(3)]
    chain = mt.simulation.simulate_var(coefs, 30_000, rng=rng)
    chain /= chain.std(axis=1, keepdims=True)
    leads = fixed["sol"]["data"][:, vertices]
    eeg = leads / leads.std(axis=0) @ chain + rng.normal(0, 0.7, (64, 30_000))
    is_tapping = np.arange(30_000) / 50 % 60 < 30
    emg = np.abs(rng.normal(1 + 0.5 * chain[0] * is_tapping, 0.3))
    return mne.io.RawArray(1e-5 * np.vstack([eeg, emg]), info)


def simulate_bold(places, coupling):
    """Return 240 volumes of the left frontal lobe, with 4 mm voxels in MNI space."""
    affine = nib.affines.from_matvec(4 * np.eye(3), [-60, -48, 8])
    grid = nib.affines.apply_affine(
        affine, np.indices((14, 26, 18)).transpose(1, 2, 3, 0)
    )
    blobs = np.exp(-np.sum((grid[..., None, :] - 1000 * places) ** 2, axis=-1) / 200)
    blocks = events[["onset", "duration"]].assign(height=1).to_numpy().T
    task = compute_regressor(blocks, "spm", 2.5 * np.arange(240))[0].T
    coefs = [0.2 * np.eye(3) + 3 * coupling * np.eye(3, k=-1)]
    signals = 2 * task + 0.5 * mt.simulation.simulate_var(coefs, 240, rng=rng)
    data = 100 + blobs @ signals + rng.normal(0, 0.6, (14, 26, 18, 240))
    return nib.Nifti1Image(data, affine)


raws, scans = [], []
for coupling in np.linspace(0.08, 0.24, 9):
    places = rng.normal(list(regions.values()), 0.004)
    vertices = np.linalg.norm(cortex[:, None] - places, axis=2).argmin(axis=0)
    raws.append(simulate_eeg(vertices, coupling).set_eeg_reference())
    scans.append(simulate_bold(cortex[vertices], coupling))

# %%
# Coherence with the muscle
# -------------------------
# From here on the steps are those for real recordings. A real EMG first needs
# :func:`~mne_tpdc.source.rectify_emg`, before any downsampling.
#
# The spectrum gives the frequency of the movement. Sliding windows show when the EEG
# follows the muscle.

fig, axes = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
spectra = mt.source.emg_coherence(raws[0], fmax=15)
mt.viz.plot_emg_coherence(spectra, ax=axes[0], show=False)
first_half = raws[0].copy().crop(0, 300)
over_time = mt.source.emg_coherence(first_half, fmax=15, window=20, step=3)
fig = mt.viz.plot_emg_coherence(over_time, ax=axes[1])

# %%
# The coherence is high around the rhythm. Its top is broad, so the peak can fall beside
# the planted 3 Hz, as it does here. It comes and goes with the blocks of tapping.
#
# Coherent sources (the paper's Fig. 2)
# -------------------------------------
# DICS finds each person's sources at the frequency of their peak. We name the sources
# after the regions, so that they can be matched across people. Then we average each
# region's map on the MNI template.

sources = []
for raw in raws:
    _, peak = mt.source.emg_coherence(raw, fmin=2, fmax=5).peak
    found = mt.source.find_coherent_sources(raw, forward, fmin=peak, fmax=peak, rng=0)
    sources.append(found.pick_regions(regions))

# sphinx_gallery_thumbnail_number = 2
fig, axes = plt.subplots(1, 3, figsize=(12, 3.4))
for ax, (name, place) in zip(axes, regions.items(), strict=True):
    mean = mt.source.average_maps(sources, name)
    plotting.plot_stat_map(
        mean,
        display_mode="z",
        cut_coords=[1000 * place[2]],
        threshold=mean.get_fdata().max() / 2,
        cmap="autumn",
        axes=ax,
    )
    ax.set_title(f"{name}: mean coherence")

# %%
# Each map is drawn down to half of its peak. A person's own maps are MNE source
# estimates, in ``sources[0].stc`` and ``sources[0].stcs``.
#
# Group activation (Fig. 3)
# -------------------------
# The group map is the mean t value wherever the group is significantly active. The
# rings mark the mean of the people's own peaks.

t_maps = [mt.fmri.map_activation(x, events, tr=2.5, threshold=False) for x in scans]
group = mt.fmri.group_activation(t_maps)

# A real study takes an atlas such as AAL. Here each voxel joins the nearest region.
voxels = nib.affines.apply_affine(
    group.affine, np.indices(group.shape).transpose(1, 2, 3, 0)
)
apart = np.linalg.norm(voxels[..., None, :] / 1000 - list(regions.values()), axis=-1)
atlas = nib.Nifti1Image(apart.argmin(axis=-1) + 1.0, group.affine)
labels = dict(enumerate(regions, start=1))
peaks = [
    mt.fmri.find_peaks(
        mt.fmri.map_activation(x, events, tr=2.5), atlas=atlas, labels=labels
    )
    for x in scans
]

fig, axes = plt.subplots(1, 3, figsize=(12, 3))
for ax, name in zip(axes, regions, strict=True):
    peak = 1000 * np.mean([person[name] for person in peaks], axis=0)
    display = plotting.plot_stat_map(
        group,
        display_mode="x",
        cut_coords=[peak[0]],
        threshold=1,
        cmap="autumn",
        axes=ax,
    )
    ax.set_title(f"{name}: mean t")
    display.add_markers([peak], "none", 120, edgecolors="deepskyblue")

# %%
# Do the modalities find the same places? (Table 1)
# -------------------------------------------------
# Each row holds a person's fMRI peak, the EEG source and their distance, in
# millimetres. The last column is the distance from the source to the electrode that
# stands for the region.

above = {"SMC": "C3", "PMC": "FC3", "DLPFC": "F3"}
rows = []
for raw, fmri, eeg in zip(raws, peaks, sources, strict=True):
    row = mt.fmri.peak_distances(fmri, eeg, coordinates=True)
    to_scalp = mt.fmri.peak_distances(eeg, raw, match=above, head=head)
    rows.append(row.assign(electrode=to_scalp["distance"]).set_index("region"))
table = 1000 * pd.concat(dict(enumerate(rows, 1)), names=["subject"]).drop(
    columns="match"
)
print(table.head(6).round(1).to_string())
print(table.groupby("region")[["distance", "electrode"]].agg(["mean", "std"]).round(1))

# %%
# The permutation tests ask whether a person's two peaks lie closer than those of two
# different people, and whether one modality is shifted against the other. The distances
# in this table are in metres.

print(mt.stats.compare_peaks(peaks, sources, rng=0).round(4).to_string())

# %%
# The peaks agree, and neither modality is shifted. The distances are flattering,
# because the noise is white and the same head made and analysed the data.
#
# Forward and backward links (Fig. 4)
# -----------------------------------
# Every modality gets the same region names and, as in the paper, order 5.

names = {electrode: region for region, electrode in above.items()}
signals = {"fMRI": [], "EEG scalp": [], "EEG source": []}
for raw, scan, fmri, eeg in zip(raws, scans, peaks, sources, strict=True):
    signals["fMRI"].append(mt.fmri.extract_regions(scan, fmri, tr=2.5))
    signals["EEG scalp"].append(raw.copy().pick(list(names)).rename_channels(names))
    signals["EEG source"].append(eeg.apply(raw))
cons = {
    modality: [mt.conditional_gc(person, order=5) for person in people]
    for modality, people in signals.items()
}

ahead = [("SMC", "PMC"), ("PMC", "DLPFC"), ("SMC", "DLPFC")]
directions = {name: mt.stats.compare_directions(x, ahead) for name, x in cons.items()}
fig = mt.viz.plot_directions(
    directions,
    modalities=mt.stats.compare_modalities(cons),
    ylabel="Conditional Granger causality",
)

# %%
# The EEG sources show the direction of both planted links. The electrodes above them
# have links both ways, and show the direction of neither. The sources also have a small
# link from DLPFC to SMC that was not planted, because noise and leakage blur each
# signal. Always read a link's size with its mark. In fMRI, the task drives all three
# regions, which raises every link.
#
# The network of each modality (Fig. 5)
# -------------------------------------
# As in the paper, a pair of regions gets one arrow if one direction is significantly
# the stronger, and two arrows otherwise. An arrow does not say that its link exists.

fig, axes = plt.subplots(3, 1, figsize=(7, 11), layout="constrained")
for ax, (modality, result) in zip(axes, directions.items(), strict=True):
    tests = result.posthoc.query("test == 'Wilcoxon' and significant")
    weaker = tests["b"].where(tests["effect_size"] > 0, tests["a"])
    means = result.values.groupby(["source", "target"], as_index=False)["mean"].mean()
    means = means[~(means["source"] + " -> " + means["target"]).isin(weaker)]
    network = mt.network.from_data_frame(means, "mean", like=cons["fMRI"][0])
    mt.viz.plot_network(network, title=modality, ax=ax, show=False)

# %%
# Do the modalities agree on the strengths?
# -----------------------------------------
# The people differ in their coupling. We ask whether the modalities rank them alike.

table = mt.stats.correlate_modalities(cons, links=ahead[:2], rng=0)
print(table.round(3).to_string())

# %%
# No correlation is significant, although the modalities share each person's coupling.
# Each estimate is noisy, and nine people give a correlation little power.
#
# See :doc:`/papers/anwar` for the paper's steps, and :doc:`/emg` for the search.
