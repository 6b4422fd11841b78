"""
MCLM, flow and centrality
=========================

The maximum cross-lag magnitude (MCLM) of Pinto-Orellana and Hammer (2020) describes a
link by its largest significant coefficient and by that coefficient's delay. Links
without one are zero, so the result is a sparse graph, ready for graph measures.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_tpdc as mt

mne.set_log_level("warning")

# %%
# A known network (simulation)
# ----------------------------
# At 10 Hz, A excites B after 0.3 s and inhibits C after 0.8 s, and C excites D after
# 0.5 s.

coefs = np.zeros((8, 4, 4))  # [lag, target, source]; the first lag is one sample
coefs[0] = 0.5 * np.eye(4)
coefs[2, 1, 0], coefs[7, 2, 0], coefs[4, 3, 2] = 0.4, -0.3, 0.3
data = mt.simulation.simulate_var(coefs, 3000, rng=0)
simulated = mne.io.RawArray(data, mne.create_info(list("ABCD"), 10, "misc"))

fig, axes = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
for ax, output in zip(axes, ["magnitude", "lag"], strict=True):
    con = mt.mclm(simulated, output=output)
    mt.viz.plot_matrix(con, title=f"Simulation: {output}", ax=ax, show=False)

intervals = mt.stats.mclm_intervals(simulated, rng=0).query("magnitude != 0")
print(intervals.drop(columns="survival").round(2).to_string(index=False))

# %%
# MCLM finds the three links with their signs and delays, and no others. The magnitudes
# are those of the standardised signals, so they differ a little from the coefficients.
#
# Real fNIRS
# ----------
# Now three people who tapped their fingers. The default order of 20 costs 20
# coefficients per link, so we keep to eight channels.

pairs = ["S4_D1", "S3_D3", "S6_D3", "S6_D6", "S8_D8", "S8_D9", "S9_D9", "S10_D11"]
picks = [f"{pair} hbo" for pair in pairs]
hbs = [
    mt.nirs.preprocess(mt.io.read_raw_homer(fname), short_regression=True)
    for fname in mt.datasets.fetch_tapping().files
]
cons = [mt.mclm(hb, picks=picks) for hb in hbs]

table = mt.network.coverage(cons, rng=0)
print(table["coverage"].round(2).value_counts().sort_index())

# %%
# Coverage is the share of people who have a link. Most links are in one person or in
# none. We keep those that at least two of the three have. With a real group, use the
# table's ``general`` and ``common`` columns, which are the paper's rules.
#
# The paper also draws an undirected network, from the covariance of the residuals.
# ``residual_alpha`` removes the correlations that are not significant.

# sphinx_gallery_thumbnail_number = 2
undirected = {"output": "undirected", "residual_alpha": 1e-4}
networks = {
    "Residual correlation": [mt.mclm(hb, picks=picks, **undirected) for hb in hbs],
    "MCLM": cons,
}
fig, axes = plt.subplots(2, figsize=(8, 7), layout="constrained")
for ax, (name, each) in zip(axes, networks.items(), strict=True):
    table = mt.network.coverage(each, rng=0)
    table["shared"] = table["mean"].where(table["coverage"] > 0.5, 0)
    shared = mt.network.from_data_frame(table, "shared", like=each[0])
    title = f"{name}, mean of shared links"
    mt.viz.plot_network(shared, info=hbs[0].info, title=title, ax=ax, show=False)

# %%
# Dashes mark negative values. The mean keeps the sign, so a link on whose sign
# people disagree comes out thin.
#
# Flow and centrality
# -------------------
# Net flow is the strength of a node's links out, minus that of its links in. Degree
# centrality is the share of all links that touch it.

flow = mt.network.flow(shared)
print(flow.round(2).to_string(index=False))
fig = mt.viz.plot_flow(flow)

# %%
# S8_D9 takes part in the most links, and its neighbour S9_D9 receives the most. This
# describes three people and is no test: pure noise has a most central node too. See
# :doc:`/networks`, and :doc:`/groups` for tests.
#
# A study with several events (simulation)
# ----------------------------------------
# The paper compares five events in 26 people and four in 29 others. We simulate three
# events in 12 people. In every event, AFp3 and Cz drive AFp8. Imagining the left hand
# adds a link from C4 to C3, and imagining the right hand adds the reverse. Strengths
# vary between people, and each person has one more link of their own. Two pairs of
# channels share some noise.

names = ["AFp3", "AFp8", "C3", "Cz", "C4", "Pz"]
info = mne.create_info(names, 10, "eeg").set_montage("fsaverage_1005")
extra = {"left": [(4, 2)], "right": [(2, 4)], "rest": []}  # (source, target)
noise = np.eye(6)
noise[[0, 1, 2, 3], [1, 0, 3, 2]] = 0.4
rng = np.random.default_rng(0)


def simulate_person():
    events, blocks = list(extra) * 6, []
    own = (rng.choice([2, 3, 4]), 5)
    strengths = rng.uniform(0.15, 0.4, 4)
    for event in events:
        coefs = np.zeros((3, 6, 6))
        coefs[0] = 0.5 * np.eye(6)
        for index, (source, target) in enumerate([(0, 1), (3, 1), own, *extra[event]]):
            coefs[2, target, source] = strengths[index]
        blocks.append(mt.simulation.simulate_var(coefs, 300, noise_cov=noise, rng=rng))
    onsets = 30 * np.arange(len(events))
    raw = mne.io.RawArray(np.hstack(blocks), info)
    return raw.set_annotations(mne.Annotations(onsets, 30, events))


people = [simulate_person() for _ in range(12)]


def by_event(**options):
    results = [mt.by_annotation(raw, mt.mclm, **options) for raw in people]
    return {event: [result[event] for result in results] for event in extra}


directed = by_event()

# %%
# General and common links (figures 1 to 3)
# -----------------------------------------
# General links have a coverage above the 95th percentile of all links. Common links
# lie above the median.

rows = [
    ("undirected", "general", by_event(**undirected)),
    ("general", "general", directed),
    ("common", "common", directed),
]
fig, axes = plt.subplots(3, 3, figsize=(12, 13), layout="constrained")
for row, (name, rule, events) in zip(axes, rows, strict=True):
    for ax, (event, each) in zip(row, events.items(), strict=True):
        table = mt.network.coverage(each, rng=0)
        table["kept"] = table["mean"].where(table[rule], 0)
        kept = mt.network.from_data_frame(table, "kept", like=each[0])
        mt.viz.plot_network(kept, title=f"{event}: {name}", ax=ax, show=False)

# %%
# The undirected networks show the shared noise, and are alike in all events. General
# directed links are those that everyone was given. The common links add those of only
# some people. Here the median coverage is 0, so a single false link counts as common.
#
# Flow and centrality across events (figures 4 and 5)
# ---------------------------------------------------
# Each bar is the mean over the people, with its 95% interval. ``signed=True`` sums the
# coefficients with their signs, as the paper does.

fig = mt.viz.plot_flow(mt.network.flow_by_event(directed, signed=True))

# %%
# AFp8 receives in every event. C3 and C4 exchange their roles between left and right.
#
# The paper's filter
# ------------------
# The paper first resamples to 10 Hz and band-passes to 0.01-0.1 Hz.
# :func:`~mne_tpdc.nirs.mclm_recipe` does that, for those who need to reproduce it.
# Here is what it does to the known network from above.

for name, raw in [("plain", simulated), ("filtered", mt.nirs.mclm_recipe(simulated))]:
    links = mt.network.to_data_frame(mt.mclm(raw)).query("value != 0")
    print(name, list(links["source"] + " -> " + links["target"]))

# %%
# The filter adds links that were never planted. Use the unfiltered data for results
# that you mean to publish. :doc:`/papers/pinto` maps every step of the paper to a call.
#
# *Data: Boas, Dubb and Huppert, from Homer3.*
