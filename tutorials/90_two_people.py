"""
Two people at once
==================

In hyperscanning, two people are recorded together to learn who follows whom. But they
also share a task, and that alone can look like a link between them. We simulate parents
and children who watch the same film. We first see the false links that the film causes,
and then remove them with pseudo-pairs.
"""

# %%
import mne

import mne_tpdc as mt

mne.set_log_level("warning")

# %%
# Join the recordings
# -------------------
# Each person has HbO signals from four regions. The film drives all of them, and the
# parent responds to it one second before the child. There is one true link, from the
# child to the parent.

people, truth = mt.simulation.simulate_pair(rng=0)
print(truth)
for name, raw in people.items():
    print(f"The {name}'s film starts at {raw.annotations.onset[0]} s.")

# %%
# The two devices were started at different times. :func:`~mne_tpdc.join_people` aligns
# the recordings by the event that they share. It returns one Raw, which every estimator
# accepts.

both = mt.join_people(people)
print(both.ch_names)

# %%
# One pair: the film looks like a link
# ------------------------------------

result = mt.stats.significance(both, mt.pdc, rng=0)
fig = mt.viz.plot_people(result, title="One pair (simulation)")

# %%
# The test finds the true link, but the parent also seems to drive the child. The test
# has made no error. The parent responds to the film first, so the parent's past does
# predict the child. More pairs would only make these links more significant.
#
# Twelve pairs against pseudo-pairs
# ---------------------------------
# A parent predicts *any* child who watches the same film. So we also join each parent
# with the children of the other pairs, which gives pseudo-pairs. We then test which
# links are stronger between real partners. Pass the pairs as they were recorded,
# without joining them first.

pairs = [mt.simulation.simulate_pair(rng=seed)[0] for seed in range(12)]
result = mt.stats.compare_pseudo_pairs(pairs, mt.pdc, rng=0)
print(result.to_data_frame().query("significant").to_string(index=False))
fig = mt.viz.plot_people(result, title="Real minus pseudo-pairs (simulation)")

# %%
# Only the true link is left. The test shows that this link depends on the real partner.
# It does not show that it passes from brain to brain. In a real study, partners also
# share a room and their movements, and these affect the scalp. With fNIRS, keep the
# short pairs and pass ``covariates="short"``.
#
# :doc:`/hyperscanning` gives the error rates. It also says what to do if the timing of
# the task differs between pairs.
