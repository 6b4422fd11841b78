"""
Scalp EEG: from an EDF file to tested links per band
====================================================

Which way does activity travel over the scalp in the theta, alpha and beta bands? Does
mental arithmetic change that? We take one person's EEG as it was published, and prepare
it in one call. We then test the links in a way that guards against volume conduction.
"""

# %%

import matplotlib.pyplot as plt
import mne

import mne_tpdc as mt

mne.set_log_level("warning")

# %%
# Read and prepare
# ----------------
# The person was recorded for three minutes at rest, and for one minute during
# arithmetic. We give the channels their standard names and positions, and choose nine
# as nodes. Each link is estimated given all the other nodes, so both recordings must
# have the same nodes.

nodes = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]
files = mt.datasets.fetch_arithmetic_eeg(subjects=3).files

recordings = {}
for condition, fname in zip(["rest", "arithmetic"], files, strict=True):
    raw = mne.io.read_raw_edf(fname, infer_types=True)
    raw.set_montage("fsaverage_1005", on_missing="ignore")
    recordings[condition] = mt.prepare(raw, picks=nodes)

for step in mt.preprocessing.preparation_steps(recordings["rest"]):
    print(step.sentence)

# %%
# The files are sampled at 500 Hz, but a low-pass filter has removed everything above 45
# Hz. A model of these data would spend its lags on describing that filter, and many of
# its links would be false. :func:`~mne_tpdc.prepare` therefore lowered the sampling
# rate to suit the filter. It also removes mains hum and channels that are sums of
# others, if there are any.
#
# Do not band-pass the data. All bands are computed from one model of the whole
# spectrum.
#
# Test the links in each band
# ---------------------------
# Every electrode picks up many sources, and that mixing alone makes electrodes predict
# each other. A mixture looks the same when the recording is run backwards, and a
# delayed influence does not. So use ``null="time_reversal"`` for scalp EEG. With
# ``per_band=True``, each band gets its own p-values, corrected over links and bands.

bands = {"theta": (4, 7), "alpha": (8, 13), "beta": (14, 30)}
fmin, fmax = zip(*bands.values(), strict=True)
options = {"fmin": fmin, "fmax": fmax, "faverage": True}

results = {
    condition: mt.stats.significance(
        raw, mt.pdc, null="time_reversal", per_band=True, rng=0, **options
    )
    for condition, raw in recordings.items()
}
table = results["rest"].to_data_frame().query("significant")
print(table.nsmallest(8, "p").round(4).to_string(index=False))

# %%

fig, axes = plt.subplots(2, 3, figsize=(12, 8), layout="constrained")
for row, (condition, result) in zip(axes, results.items(), strict=True):
    for ax, (name, band) in zip(row, bands.items(), strict=True):
        title = f"{condition.capitalize()}, {name}"
        mt.viz.plot_network(result, band=band, title=title, ax=ax, show=False)

# %%
# An arrow shows the direction of the net influence. Two equal and opposite links
# cancel, and give no arrow. The nodes are electrodes, so an arrow does not tell you
# which parts of the brain are involved. For that, see :doc:`/sources`.
#
# Rest against arithmetic
# -----------------------
# A link may be significant in one condition and not in the other. That does not show
# that the conditions differ, especially when one recording is three times as long. To
# test the difference itself, we cut both recordings into epochs.
# :func:`~mne_tpdc.stats.compare_conditions` then permutes the epochs between the
# conditions.
#
# PDC also changes when only the source's own rhythm changes. We therefore test each
# link's coefficients.

rest, arithmetic = (
    mne.make_fixed_length_epochs(raw, duration=3.0) for raw in recordings.values()
)
change = mt.stats.compare_conditions(
    arithmetic, rest, mt.pdc, statistic="coefficients", rng=0, **options
)
changed = change.to_data_frame().query("significant")
print(changed.groupby("freq").size())
print(changed.nsmallest(8, "p").round(4).to_string(index=False))

# %%
# The values are PDC during arithmetic minus PDC at rest, and ``freq`` is the centre of
# the band. Many links differ in theta and alpha, and none in beta.
#
# This test does not guard against volume conduction. If a source grows stronger, the
# links change among all electrodes that see it. The test also compares only two
# recordings of one person. To make a claim about arithmetic, estimate every person's
# links at the same rate and order. Then use :func:`~mne_tpdc.stats.compare_groups` with
# ``paired=True``.
#
# :doc:`/eeg` explains each step of ``prepare``, and gives the tests' error rates on
# these recordings.
#
# *Data: Zyma et al. (2019), from PhysioNet.*
