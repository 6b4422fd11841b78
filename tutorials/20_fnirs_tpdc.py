"""
TPDC of finger tapping, from raw light to the group
===================================================

This follows Vergotte et al. (2017) on real fNIRS recordings of three people who tapped
their fingers every 30 s: clean the light, estimate each person's time-resolved partial
directed coherence (TPDC), and ask which links the group shares. A simulated study
then gives the paper's figures on the brain.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_tpdc as mt

mne.set_log_level("warning")

files = mt.datasets.fetch_tapping().files
raws = {f"subject {n}": mt.io.read_raw_homer(f) for n, f in enumerate(files, 1)}
for raw in raws.values():
    raw.annotations.rename({"1": "tapping"})

# %%
# From light to haemoglobin
# -------------------------
# :func:`~mne_tpdc.nirs.preprocess` corrects motion, applies the Beer-Lambert law and
# marks pairs without a pulse as bad. Do not band-pass the result: that creates false
# links.

hbs = {name: mt.nirs.preprocess(raw) for name, raw in raws.items()}
fig = mt.viz.plot_quality(mt.nirs.channel_quality(hbs["subject 3"]))

# %%
# One pair of this subject is bad, and is left out from here on.
#
# Regions
# -------
# Fewer nodes mean fewer coefficients to estimate and fewer tests. The probe's positions
# are not anatomical, so these regions are named by their place on it. The probe
# also has short pairs, which see only the scalp. We keep them beside the regions, and
# give them to every model as covariates; see :doc:`/confounds`.

regions = {
    "left outer": ["S3_D1", "S4_D1", "S4_D2"],
    "left inner": ["S5_D3", "S6_D3", "S6_D4"],
    "right inner": ["S7_D9", "S8_D9", "S8_D10"],
    "right outer": ["S9_D11", "S10_D11", "S10_D12"],
    "top": ["S14_D14", "S14_D15"],
}
scalp = {"covariates": "short"}
signals = {
    name: mt.nirs.average_regions(hb, regions, **scalp) for name, hb in hbs.items()
}

one = signals["subject 3"]
print(mt.nirs.dickey_fuller(one)[["channel", "statistic", "p"]].round(3))

# %%
# The model needs signals that do not drift. A small p-value in this Dickey-Fuller test
# speaks against a drift.
#
# One person
# ----------
# Each cell is one link's TPDC over time and frequency, from the row to the column.

# sphinx_gallery_thumbnail_number = 2
con = mt.tpdc(one, **scalp)
fig = mt.viz.plot_grid(con)

# %%
# The cells vary over time, but so would those of a constant network, because the
# estimate is noisy. Confidence limits show how noisy.

limits = mt.stats.confidence_bands(one, mt.tpdc, rng=0, **scalp)
fig = mt.viz.plot_link(con, "right inner", "left inner", raw=one, limits=limits)

# %%
# The paper's figure 3 shows two links in detail: at all frequencies, in the band of
# 0.009 to 0.08 Hz that is the default for haemoglobin, and as the mean of that band.

broad = mt.tpdc(one, fmin=0.009, fmax=one.info["sfreq"] / 2, **scalp)
fig, axes = plt.subplots(3, 2, figsize=(10, 7.5), layout="constrained")
for column, source in zip(axes.T, ["right inner", "top"], strict=True):
    link = {"source": source, "target": "left inner", "vlim": (0, 1), "show": False}
    mt.viz.plot_link(broad, kind="map", ax=column[0], **link)
    mt.viz.plot_link(con, kind="map", ax=column[1], **link)
    mt.viz.plot_link(con, ax=column[2], **link)

# %%
# Two tests ask whether any link changes at all, and whether any differs between the
# 10 s after each onset and the time before it.

print(mt.stats.time_variation(one, n_surrogates=100, rng=0, **scalp))
print(mt.stats.compare_task(one, duration=10, n_permutations=200, rng=0, **scalp))

# %%
# Neither test flags any link. These six minutes give no reason to interpret the ups
# and downs. Stretches of 10 s are short for waves this slow, so the second test needs
# longer blocks to be of much use.
#
# The group
# ---------
# Noise gives every link a positive TPDC, so a t-test against zero would keep them all.
# Test each subject against surrogates instead, then count the subjects who have each
# link. For a paper use 1000 surrogates, and far more than three people.

for covariates in ["none", "short"]:
    options = {"covariates": covariates, "n_surrogates": 200, "correction": None}
    results = {
        name: mt.stats.significance(raw, mt.tpdc, rng=0, **options)
        for name, raw in signals.items()
    }
    shared = mt.stats.group_links(results)
    print(f"covariates={covariates!r}: {shared['significant'].sum()} shared links")

# %%
# Without covariates, these people seem to share a network. With the scalp in the model
# none of it is left, so it was no evidence of links in the brain. A link would have to
# be found in at least two of the three people. That would reject "nobody has this
# link"; it would not show that most people do.
#
# Last, the paper asks whether links differ in their mean, SD and entropy over time. We
# ask it of the links between matching regions on the two sides.

links = [
    (f"{source} {place}", f"{target} {place}")
    for place in ["inner", "outer"]
    for source, target in [("left", "right"), ("right", "left")]
]
cons = {name: result.connectivity for name, result in results.items()}
tests = mt.stats.compare_links(cons, links=links)
print(tests.omnibus[["measure", "test", "statistic", "p"]].round(3))
fig = mt.viz.plot_group(tests)

# %%
# No difference between the links is significant, which is no surprise with three
# people. The paper used the one-way ANOVA. Report the repeated-measures one, since all
# links come from the same people.
#
# A study on the brain (simulation)
# ---------------------------------
# The tapping probe is a flat drawing, so it cannot be put on a brain. For the paper's
# other figures we build a probe of ten pairs at positions of the 10-5 system. With
# digitised optodes, pass the recordings themselves.

optodes = {
    "M1 L": ("C3", "C1"),
    "M1 R": ("C4", "C2"),
    "PMC L": ("FC3", "FC1"),
    "PMC R": ("FC4", "FC2"),
    "SMA L": ("FFC1h", "FCC1h"),
    "SMA R": ("FFC2h", "FCC2h"),
    "DLPFC L": ("F3", "AF3"),
    "DLPFC R": ("F4", "AF4"),
    "OFC L": ("Fp1", "AF7"),
    "OFC R": ("Fp2", "AF8"),
}
pairs = {name: f"S{n}_D{n}" for n, name in enumerate(optodes, 1)}
montage = mne.channels.make_standard_montage("fsaverage_1005")
for name, pair in pairs.items():
    montage.rename_channels(dict(zip(optodes[name], pair.split("_"), strict=True)))
channels = [f"{pair} {kind}" for pair in pairs.values() for kind in ["hbo", "hbr"]]
info = mne.create_info(channels, 10, ["hbo", "hbr"] * 10).set_montage(montage)
fig = mt.viz.plot_probe(info)

# %%
# The table of the paper's figure 1 gives each channel's MNI position, and the share of
# each area in the cortex around it.

anatomy = mt.nirs.channel_anatomy(info, mt.source.template_head())
print(anatomy.round({"x": 0, "y": 0, "z": 0, "depth": 0, "share": 2}))

# %%
# This is how to check a probe: the two pairs that we call OFC lie too high for the
# orbitofrontal cortex.
#
# Six simulated people get the 14 links that the paper found, with weaker ones in the
# frontal cortex. Each person is tested, and the links of the group are drawn as in the
# paper's figure 4.

planted = {("M1 L", "PMC L"): 0.35, ("SMA L", "M1 L"): 0.25}
planted |= {("PMC L", "DLPFC L"): 0.2, ("PMC L", "OFC L"): 0.2}
for area, size in dict(M1=0.25, PMC=0.3, SMA=0.2, DLPFC=0.12, OFC=0.12).items():
    planted |= {(f"{area} L", f"{area} R"): size, (f"{area} R", f"{area} L"): size}

rng, nodes, results = np.random.default_rng(0), list(optodes), []
for _ in range(6):
    coefs = 0.4 * np.eye(10)  # [target, source]
    for (source, target), size in planted.items():
        coefs[nodes.index(target), nodes.index(source)] = rng.normal(size, 0.05)
    hbo = 1e-6 * mt.simulation.simulate_var([coefs], 3600, rng=rng)
    hb = mne.io.RawArray(np.kron(hbo, [[1], [-0.3]]), info)  # HbR mirrors HbO
    person = mt.nirs.average_regions(hb, pairs)
    results.append(mt.stats.significance(person, mt.tpdc, n_surrogates=100, rng=0))

places = mt.nirs.channel_anatomy(person)
cons = [mt.nirs.on_cortex(result.connectivity, places) for result in results]
shared = mt.stats.group_links(results)
shared["TPDC"] = shared["mean"].where(shared["significant"], 0)
fig = mt.viz.plot_network(mt.network.from_data_frame(shared, "TPDC", like=cons[0]))

# %%
# Figures 5 and 6 compare these links. The marks beside the boxes join the links that
# differ in the post-hoc test, and the brain shows where the larger and the smaller ones
# lie. Here we take the paper's own entropy and its pooled t-test.

# sphinx_gallery_multi_image = "single"
links = shared.query("significant")
tests = mt.stats.compare_links(cons, links=links, entropy="vergotte")
fig = mt.viz.plot_group(tests, posthoc="pooled t")
fig = mt.viz.plot_posthoc(tests, posthoc="pooled t")

# %%
# Figure 6 has the boxes of the SD and the entropy, and their differences on the brain.

# sphinx_gallery_multi_image = "single"
fig, axes = plt.subplots(1, 2, figsize=(12, 6), layout="constrained")
for ax, measure in zip(axes, ["sd", "entropy"], strict=True):
    mt.viz.plot_group(tests, measure=measure, posthoc="pooled t", ax=ax, show=False)
fig = mt.viz.plot_posthoc(tests, measure="entropy", posthoc="pooled t")

# %%
# None of the simulated links changes over time, and yet their entropies differ. The
# paper's entropy mostly follows a link's mean, so it is no evidence of dynamics.
# :doc:`/papers/vergotte` maps each step of the paper to its call. See also
# :doc:`/fnirs`, :doc:`/tpdc` and :doc:`/groups`.
#
# *Data: Boas, Dubb and Huppert, from Homer3.*
