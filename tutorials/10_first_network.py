"""
From a Raw to a network in five lines
=====================================

Which channels drive which? These five lines take a real fNIRS recording of finger
tapping from raw light to a tested, directed network.
"""

# %%
import mne_tpdc as mt

raw = mt.io.read_recording(mt.datasets.fetch_tapping().files[1])
hb = mt.nirs.preprocess(raw)
result = mt.stats.significance(hb, mt.tpdc, covariates="short", n_surrogates=100, rng=0)
fig = mt.viz.plot_network(result, info=hb.info)

# %%
# To analyse your own recording, give its path to :func:`~mne_tpdc.io.read_recording`.
# :doc:`/devices` lists the formats.
#
# ``covariates="short"`` puts the probe's short pairs in the model, so that blood flow
# in the scalp is not mistaken for links. We use 100 surrogates to save time. For a
# paper, use the default of 1000.
#
# Reading the figure
# ------------------
# An arrow means that the past of one channel helps to predict another, after all other
# channels are taken into account. Its width is the time-resolved partial directed
# coherence (TPDC), averaged over the recording and over 0.009-0.08 Hz. The figure shows
# only the links that passed the test, at a false discovery rate of 5%.

links = result.to_data_frame().query("significant")
print(result)
print(links.nlargest(5, "value").to_string(index=False, float_format="{:.2g}".format))

# %%
# Few of the 1,260 possible links are significant. The strongest join channels that
# share a source or a detector. Such neighbours also share tissue and light, so these
# links may not be neural.
#
# Six minutes are little data for 36 channels. You get a more reliable model from a few
# regions, or from a longer recording. :doc:`30_which_links` shows how to check a
# network.
#
# What was chosen for you
# -----------------------
# The nodes are the long HbO channels that are not marked as bad. The model's order and
# the Kalman filter's memory (in seconds) were chosen from the data. The result records
# these choices.

print({name: result.settings[name] for name in ("order", "memory", "bands", "null")})

# %%
# The estimate itself is one of mne-connectivity's containers. Its axes are source,
# target, frequency and time, so ``[i, j]`` is always the link from i to j.

con = result.connectivity
print(con.get_data(output="dense").shape)

strongest = links.loc[links["value"].idxmax()]
fig = mt.viz.plot_link(con, strongest["source"], strongest["target"], raw=hb)

# %%
# This is the strongest link over time. The vertical lines mark the onsets of tapping.
# The filter's memory is longer than a block of the task, so the curve cannot follow
# single blocks.
#
# Save the result with ``result.save("tapping.zip")``, or the table with
# ``links.to_csv("links.csv")``. :doc:`20_fnirs_tpdc` continues with a group of people.
#
# *Data: Boas, Dubb and Huppert, from Homer3.*
