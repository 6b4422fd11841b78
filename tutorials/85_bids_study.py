"""
A study, from a BIDS folder to the group's result
=================================================

Do the links differ between a task and rest? Do they differ between groups of people? We
simulate a study, write it as BIDS, and answer both questions with two commands. You
need the ``bids`` extra, and ``edfio`` to write the files.
"""

# %%
import contextlib
import io
import tempfile
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
from mne_connectivity import read_connectivity

import mne_tpdc as mt
from mne_tpdc.cli import main

mne.set_log_level("warning")

# %%
# A simulated study
# -----------------
# We simulate eight people, each with four electrodes and eight blocks of a task. During
# the blocks, Fz drives C3 and C4. These links are weaker in the four patients than in
# the four controls.

folder = tempfile.TemporaryDirectory()
root = Path(folder.name) / "study"
people = pd.DataFrame({"participant_id": [f"sub-0{n}" for n in range(1, 9)]})
people["group"] = ["control", "patient"] * 4
info = mne.create_info(["Fz", "C3", "C4", "Pz"], 50, "eeg")
blocks = mne.Annotations(10 + 20 * np.arange(8), 10, "task")
is_task = np.arange(170 * 50) // 500 % 2
rng = np.random.default_rng(0)
for person, group in people.itertuples(index=False):
    data = rng.standard_normal((4, len(is_task)))
    strength = {"control": 0.8, "patient": 0.4}[group]
    data[1:3, 1:] += strength * is_task[1:] * data[0, :-1]
    raw = mne.io.RawArray(1e-5 * data, info).set_annotations(blocks)
    path = mne_bids.BIDSPath(person.removeprefix("sub-"), task="blocks", root=root)
    mne_bids.write_raw_bids(
        raw, path, format="EDF", allow_preload=True, verbose="error"
    )
people.to_csv(root / "participants.tsv", sep="\t", index=False)

# %%
# Each participant
# ----------------
# The first command analyses each recording. In a terminal, you would type:
#
# .. code-block:: console
#
#     mne-tpdc bids study study/derivatives/mne-tpdc participant \
#         --method gc --test task --n-surrogates 199
#
# It reads the events, channel types and bad channels from the sidecar files. ``--test
# task`` compares each block with the rest before it. Every recording gets a report and
# tables. If the command is interrupted, run it again, and it continues where it
# stopped.

out = root / "derivatives" / "mne-tpdc"
options = ["--method", "gc", "--test", "task", "--n-surrogates", "199"]
with contextlib.redirect_stdout(io.StringIO()):  # a few lines for each person
    status = main(["bids", str(root), str(out), "participant", *options])
print("Exit status:", status)
print(*sorted(path.name for path in out.glob("sub-01/eeg/*")), sep="\n")

# %%
# The group
# ---------
# The second command reads those results, so you need not repeat the options. It
# compares the groups, because ``participants.tsv`` has a column named ``group``.
#
# .. code-block:: console
#
#     mne-tpdc bids study study/derivatives/mne-tpdc group

with contextlib.chdir(folder.name):
    status = main(["bids", "study", "study/derivatives/mne-tpdc", "group"])

# %%
# Each of these results has a section in ``group_report.html``, and a table of its own.
# This table holds the effect of the task across all eight people:

columns = ["source", "target", "difference", "p_corrected"]
table = pd.read_csv(out / "group_desc-conditionalGc_task.tsv", sep="\t")
table.loc[table["significant"], columns]

# %%
# The next table holds the patients' effect minus the controls'. It is negative, so the
# effect is smaller in the patients:

table = pd.read_csv(out / "group_desc-conditionalGcTask_groups.tsv", sep="\t")
table.loc[table["significant"], columns]

# %%
# The default correction is the network-based statistic. It gives the same p-value to
# all links of a connected set. That shows an effect somewhere in the set, but not in
# any single link. To test single links, use ``--group-correction max``.
#
# The same in a script
# --------------------
# You can read the command's results in a script. Here we load each person's network,
# which was fitted to the whole recording, and compare the groups.

networks = {"control": {}, "patient": {}}
for person, group in people.itertuples(index=False):
    (file,) = out.glob(f"{person}/eeg/*_connectivity.nc")
    networks[group][person] = read_connectivity(file)
found = mt.study.contrast(networks)
mt.viz.plot_group(found.sides, links=[("Fz", "C3"), ("Fz", "C4"), ("C3", "Pz")])
print(found.verdict)
folder.cleanup()

# %%
# :doc:`/bids` explains sessions and runs, and tasks that are in separate files. It also
# covers a model with each person's age, and what happens when a file is damaged.
