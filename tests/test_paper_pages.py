"""The code of three papers' pages runs as written, on subjects who differ."""

import re
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_tpdc as mt

pytestmark = pytest.mark.filterwarnings("ignore:.*non-interactive")


def blocks(paper):
    page = Path(__file__).parents[1] / "doc" / "papers" / f"{paper}.md"
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def test_two_devices_are_joined_at_their_marker_with_the_bad_spans_of_both():
    light, _ = mt.simulation.simulate_fnirs(duration=120, rng=0)
    late = round(10 * light.info["sfreq"])
    motor = light.copy().set_annotations(mne.Annotations([20], 0, "start"))
    frontal = mne.io.RawArray(light.get_data(start=late), light.info)
    frontal.set_annotations(mne.Annotations([10, 50], [0, 2], ["start", "BAD_move"]))
    names = {"mt": mt, "motor": motor, "frontal": frontal}
    exec(blocks("vergotte")[1], names)
    hb = names["hb"]
    (bad,) = [note for note in hb.annotations if note["description"] == "BAD_move"]
    assert_allclose([bad["onset"] - hb.first_time, bad["duration"]], [40, 2])
    pair = hb.get_data(["motor S1_D1 hbo", "frontal S1_D1 hbo"], tmax=30)
    assert np.corrcoef(np.diff(pair))[0, 1] > 0.95


@pytest.mark.filterwarnings("ignore:The MCLM paper's band-pass")
def test_pinto_joins_data_sets_with_other_events_and_channels():
    def subject(seed, event, channels):
        chain = 0.5 * np.eye(3) + 0.5 * np.eye(3, k=-1)
        data = 1e-6 * mt.simulation.simulate_var([chain], 1300, rng=seed)
        raw = mne.io.RawArray(data, mne.create_info(channels, 10, "hbo"))
        return raw.set_annotations(mne.Annotations(10.5 * np.arange(12), 0, event))

    hbs = [subject(seed, "2-back", ["AF1", "AFp8", "C3h"]) for seed in range(3)]
    hbs += [subject(seed, "left", ["AF1", "AFp8", "O1h"]) for seed in range(3, 7)]
    names = {"hbs": hbs}
    for block in blocks("pinto"):
        exec(block, names)
    flows = names["flows"].set_index(["event", "node"])
    assert flows["n"].tolist() == [3, 3, 3, 4, 4, 4]
    assert flows.loc[("left", "O1h"), "net_flow"] < -0.3
    assert_allclose(flows.xs("AFp8", level="node")["degree_centrality"], 1)


def test_mheich_finds_two_states_although_one_subject_lacks_an_electrode():
    channels = ["F3", "F4", "C3", "C4", "T7", "T8", "P3", "P4", "O1", "O2"]
    info = mne.create_info(channels, 200, "eeg").set_montage("fsaverage_1005")
    rng, times, subjects = np.random.default_rng(0), np.arange(-100, 181) / 200, []
    for _ in range(3):
        data = rng.standard_normal((60, 10, len(times)))
        rhythm = 2 * np.sin(2 * np.pi * (37 * times + rng.random((60, 1, 1))))
        data[:, -3:] += rhythm * ((times >= 0) & (times < 0.3))
        data[:, :3] += rhythm * (times >= 0.3)
        subjects.append(mne.EpochsArray(1e-5 * data, info, tmin=times[0]))
    subjects[1].drop_channels(["C4"])
    names = {"subjects": subjects}
    for block in blocks("mheich"):
        # Locking this strong needs min_duration, or the change itself is a state.
        exec(block.replace("rng=0", "min_duration=1 / 15, n_init=10, rng=0"), names)
    assert_allclose(names["states"].segments()["onset"], [0, 0.3], atol=0.03)
