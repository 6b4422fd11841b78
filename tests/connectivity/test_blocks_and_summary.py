import mne
import numpy as np
import pytest
from mne_connectivity import TemporalConnectivity
from numpy.testing import assert_allclose
from references import chain_coefs, run_var
from scipy.stats import entropy

import mne_tpdc as mt


@pytest.fixture(scope="module")
def task():
    """The chain is there for 10 s after each 'tap', and at no other time."""
    off = chain_coefs() * np.eye(3)
    x = run_var(lambda t: chain_coefs() if t % 600 in range(100, 200) else off, 7200, 0)
    raw = mne.io.RawArray(x, mne.create_info(3, 10), first_samp=55, verbose=False)
    return raw.set_annotations(
        mne.Annotations(np.arange(10, 720, 30), 0, ["tap", "no"] * 12)
    )


@pytest.mark.parametrize("estimator", [mt.pdc, mt.tpdc, mt.conditional_gc])
def test_each_label_gets_its_own_connectivity(task, estimator):
    cons = mt.by_annotation(task, estimator, duration=10, rest="rest", tmin=5, order=2)
    link = {
        label: np.nanmean(con.get_data("dense")[0, 1]) for label, con in cons.items()
    }
    assert list(cons) == ["no", "tap", "rest"]
    assert link["tap"] > 4 * max(link["no"], link["rest"])


def test_a_label_equals_its_epochs(task):
    events = mne.events_from_annotations(task, {"tap": 1})[0]
    epochs = mne.Epochs(task, events, tmin=0, tmax=9.9, baseline=None)
    con = mt.by_annotation(task, mt.conditional_gc, labels="tap", duration=10)["tap"]
    assert_allclose(con.get_data(), mt.conditional_gc(epochs).get_data())


@pytest.mark.parametrize(
    "options, message",
    [
        ({}, "duration="),
        ({"labels": ["Tap"]}, "'Tap'; there are 'no' and 'tap'"),
        ({"duration": 0.3, "order": 5}, "label 'no'.*too short"),
    ],
)
def test_refusals(task, options, message):
    with pytest.raises(ValueError, match=message):
        mt.by_annotation(task, mt.pdc, **options)


def test_summary_equals_plain_formulas(task):
    raw = task.copy().set_annotations(mne.Annotations([100], [50], ["BAD"]))
    con = mt.tpdc(raw, fmin=0.1, fmax=1)
    course = con.get_data()[0, 1].mean(axis=0)
    course = course[np.isfinite(course)]
    row = mt.summarize(con).set_index(["source", "target"]).loc["0", "1"]
    counts = np.histogram(course, 20, (0, 1))[0]
    assert_allclose(row, [course.mean(), course.std(ddof=1), entropy(counts, base=2)])


def test_the_papers_entropy_is_the_sum_over_every_sample_at_any_decim(task):
    raw = task.copy().set_annotations(mne.Annotations([100], [50], ["BAD"]))
    options = {"freqs": [0.1, 1], "order": 2, "memory": 20}
    cons = {n: mt.tpdc(raw, decim=n, **options) for n in (1, 7, "auto", 50)}
    courses = cons[1].get_data("dense")[~np.eye(3, dtype=bool)].mean(axis=1)
    plain = -np.nansum(courses**2 * np.log(courses**2), axis=1)
    for decim, con in cons.items():
        found = mt.summarize(con, entropy="vergotte").entropy
        assert_allclose(found, plain, rtol=1e-10 if decim == 1 else 0.02)
        bits = mt.summarize(con).entropy
        assert_allclose(bits, mt.summarize(cons[1]).entropy, atol=0.1)
    group = mt.stats.compare_links(list(cons.values()), entropy="vergotte")
    assert_allclose(group.values.entropy, np.tile(plain, 4), rtol=0.02)


def test_a_subjects_entropy_does_not_depend_on_the_first_subjects_rate(task):
    options = {"freqs": [0.1, 1], "order": 2, "memory": 20}
    cons = [mt.tpdc(task.get_data(), sfreq=rate, **options) for rate in (10, 5, 20)]
    alone = [mt.summarize(con, entropy="vergotte").entropy for con in cons]
    group = mt.stats.compare_links(cons, entropy="vergotte")
    assert_allclose(group.values.entropy, np.concatenate(alone))


def test_the_papers_entropy_of_windows_and_of_a_foreign_result(task):
    cons = [mt.sddtf(task, order=2, window=20, step=step) for step in (1, 4)]
    fine, coarse = (mt.summarize(con, entropy="vergotte").entropy for con in cons)
    assert_allclose(coarse, fine, rtol=0.1)
    con = TemporalConnectivity(np.full((4, 5), 0.5), np.arange(5) / 10, 2)
    assert_allclose(mt.summarize(con, entropy="vergotte").entropy, 5 * np.log(4) / 4)


def test_bands_are_averaged_and_summarised_apart(task):
    both = mt.tpdc(task, fmin=(0.1, 0.5), fmax=(1, 3), faverage=True)
    second = mt.tpdc(task, fmin=0.5, fmax=3)
    assert_allclose(both.get_data()[:, :, 1], second.get_data().mean(axis=2))
    table = mt.summarize(both)
    assert len(table) == 12
    assert_allclose(table.query("fmin == 0.5")["sd"], mt.summarize(second)["sd"])


def test_labels_of_unequal_length_share_every_choice(task):
    raw = task.copy().set_annotations(mne.Annotations([0, 100], [60, 400], ["a", "b"]))
    a, b = mt.by_annotation(raw, lambda inst: mt.tpdc(inst, fmax=0.1)).values()
    assert (a.freqs, a.times, a.attrs["memory"]) == (
        b.freqs,
        b.times,
        b.attrs["memory"],
    )


def test_entropy_counts_negative_values():
    values = np.tile([-3.0, -1.0, 1.0, 3.0], (4, 1))
    con = TemporalConnectivity(values, np.arange(4.0), 2)
    assert_allclose(mt.summarize(con).entropy, 2)
