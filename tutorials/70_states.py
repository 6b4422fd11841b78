"""
Connectivity states
===================

A network that changes may keep one shape for a while, then jump to another. Mheich et
al. (2015) find such states by clustering the graphs of phase locking over time. We do
that on a simulation whose states are known, then on real EEG, then on a directed
measure.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_tpdc as mt

mne.set_log_level("warning")

# %%
# Three planted states (simulation)
# ---------------------------------
# Sixteen electrodes record noise in 100 trials of each of six people. After the
# stimulus, a rhythm of 37 Hz joins first the back of the head, then the left, then the
# front. Its phase is new in each trial, so it does not show in the evoked response,
# which is a slow wave at the back. Two of the people lack the second network.

channels = ["Fp1", "Fp2", "F7", "F3", "F4", "F8", "T7", "C3"]
channels += ["C4", "T8", "P7", "P3", "P4", "P8", "O1", "O2"]
planted = {
    (0.0, 0.2): ["O1", "O2", "P3", "P4", "P8"],
    (0.2, 0.45): ["P7", "T7", "C3", "F7", "P3"],
    (0.45, 0.7): ["Fp1", "Fp2", "F3", "F4", "F8"],
}
info = mne.create_info(channels, 250, "eeg").set_montage("fsaverage_1005")
rng = np.random.default_rng(0)
times = np.arange(-125, 250) / 250
wave = np.sin(2 * np.pi * 5 * times) * np.exp(-(((times - 0.2) / 0.12) ** 2))

subjects = []
for subject in range(6):
    data = rng.standard_normal((100, len(channels), len(times)))
    data += np.linspace(-0.3, 1, len(channels))[:, None] * wave
    for (start, stop), members in planted.items():
        if start == 0.2 and subject >= 4:
            continue
        rhythm = np.sin(2 * np.pi * (37 * times + rng.random((100, 1))))
        rhythm *= (start <= times) & (times < stop)
        data[:, [channels.index(name) for name in members]] += rhythm[:, None]
    subjects.append(mne.EpochsArray(1e-5 * data, info, tmin=times[0]))

# %%
# The phase-locking value (PLV) gives one undirected graph per time. As in the paper, we
# z-score it against the baseline and keep the strongest links. The paper does not say
# how many, and we keep a tenth. The epochs are wider than the times that we keep, so
# that the filter's edges stay outside. The paper's figure 1B shows one instant, as a
# matrix and on the scalp.

options = {"fmin": 30, "fmax": 45, "baseline": (-0.25, -0.05), "density": 0.1}
instant = mt.plv(subjects[0], tmin=0.3, tmax=0.3, **options)
fig, axes = plt.subplots(1, 2, figsize=(11, 5.5), layout="constrained")
mt.viz.plot_matrix(instant, ax=axes[0], show=False)
fig = mt.viz.plot_network(instant, ax=axes[1])

# %%
# The states are fitted to the mean of the subjects' graphs at each time. The paper's
# figure 2 shows them under the evoked response, with their existence in each subject.

# sphinx_gallery_thumbnail_number = 2
cons = [mt.plv(epochs, tmin=0, tmax=0.7, **options) for epochs in subjects]
states = mt.states.ConnectivityStates(n_init=50, rng=0).fit(cons)
print(states.segments().round(3))
evoked = mne.grand_average([epochs.average() for epochs in subjects])
fig = mt.viz.plot_states(
    states,
    evoked=evoked,
    existence=cons,
    n_links=10,
    title="States of PLV (simulation)",
)

# %%
# The number of states was not given. The three are found, each with its electrodes, and
# the changes lie close to the planted 0.2 and 0.45 s. The bars show that two people
# lack the second state. Report the open bars, for which a subject is compared with the
# graphs of the others alone. For a paper, keep the default of 500 restarts
# (``n_init``).
#
# Real EEG
# --------
# The same steps, for the alpha band of one person who opens and closes a fist:

files = mt.datasets.fetch_motor_eeg().files
raw = mne.concatenate_raws([mne.io.read_raw_edf(f, preload=True) for f in files])
mne.datasets.eegbci.standardize(raw)
raw.set_montage("fsaverage_1005").filter(1, None).set_eeg_reference()
epochs = mne.Epochs(raw, event_id=["T1", "T2"], tmin=-2, tmax=3, baseline=None)

con = mt.plv(epochs, fmin=8, fmax=13, baseline=(-1, 0), tmin=0, tmax=2, density=0.1)
states = mt.states.ConnectivityStates(n_init=50, rng=0).fit(con)
print(states.scores_.round(2).head(6))

# %%
# There are no states to speak of, and the warning says so. Note that the explained
# variance (``gev``) still rises with each further state: clustering cuts anything into
# parts. Had we asked for four states, we would have got four. The ``evidence`` tells
# whether they are distinct, and it stays below the 6.5 that is needed.
#
# States of a directed network (simulation)
# -----------------------------------------
# Any time-resolved result will do. Here a chain of four nodes reverses its direction
# every 100 s.

forward = 0.5 * np.eye(4) + 0.4 * np.eye(4, k=-1)  # [target, source]: A to B to C to D
regimes = np.array([[forward], [forward.T]])
data = mt.simulation.simulate_var(lambda n: regimes[n // 1000 % 2], 4000, rng=0)

con = mt.tpdc(data, sfreq=10, names=list("ABCD"))
states = mt.states.ConnectivityStates(n_init=50, rng=0).fit(con)
print(states.segments().round(1))
fig = mt.viz.plot_states(states, n_links=3, title="States of TPDC (simulation)")

# %%
# Two states alternate, with the same pairs of nodes and opposite arrows. An undirected
# measure would see little change. :doc:`/states` tells how the number of states is
# chosen, and where that fails. :doc:`/papers/mheich` maps each step of the paper to its
# call.
#
# *Data: Schalk et al. (2004), from PhysioNet.*
