import html
import re
from dataclasses import replace

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity, spectral_connectivity_epochs
from scipy import stats

import mne_tpdc as mt
from mne_tpdc.report import _html

QUICK = {"order": 1, "n_surrogates": 39, "correction": "max", "rng": 0}


def _chain(seed=0, shape=(3, 600)):
    x = np.random.default_rng(seed).normal(size=shape)
    x[..., 1, 1:] += 0.8 * x[..., 0, :-1]
    return 1e-5 * x


def _raw(seed=0):
    return mne.io.RawArray(_chain(seed), mne.create_info(list("abc"), 20, "eeg"))


def _epochs(seed=0):
    info = mne.create_info(list("abc"), 20, "eeg")
    return mne.EpochsArray(_chain(seed, (20, 3, 100)), info, tmin=-1)


def _sections(report):
    """Return each section's text, with single spaces."""
    assert isinstance(report, mne.Report)
    titles, _, pages = report.get_contents()
    texts = (html.unescape(re.sub(r"<[^>]*>", " ", page)) for page in pages)
    return {k: " ".join(text.split()) for k, text in zip(titles, texts, strict=True)}


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(_html, "optional", lambda make, what: "")


@pytest.fixture(scope="module")
def tested():
    return mt.stats.significance(_raw(), mt.pdc, **QUICK)


def test_a_saved_test_alone_gives_links_figures_and_methods(tested, tmp_path):
    tested.save(tmp_path / "test.zip")
    report = mt.make_report(mt.stats.read_significance(tmp_path / "test.zip"))
    sections = _sections(report)
    assert list(sections) == ["Summary", "PDC figures", "Channels", "Methods", "Limits"]
    mean = tested.connectivity.get_data("dense")[0, 1].mean()
    assert "PDC: 1 of 6 directed links survives the test." in sections["Summary"]
    assert f"a b {mean:.3g} 0.025" in sections["Summary"]
    for words in ("order 1 was fitted", "39 surrogates", "maximum statistic"):
        assert words in sections["Methods"]
    assert report.get_contents()[2][1].count("<img") == 4
    assert not plt.get_fignums()


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_another_packages_symmetric_measure(tmp_path):
    con = spectral_connectivity_epochs(_epochs(), method="coh", fmin=2, verbose="error")
    con.save(tmp_path / "coh.nc")
    sections = _sections(mt.make_report(read_connectivity(tmp_path / "coh.nc")))
    assert "3 links estimated and not tested" in sections["Summary"]
    assert f"a b {con.get_data('dense')[1, 0].mean():.3g}" in sections["Summary"]
    assert "not recorded" in sections["Methods"]
    assert "helps to predict" not in sections["Limits"]


def test_a_test_of_each_time_and_frequency():
    epochs = _epochs()
    other = epochs.copy().apply_function(lambda x: x[::-1])
    result = mt.stats.compare_conditions(
        epochs, other, mt.pdc, order=1, n_permutations=39, correction="max", rng=0
    )
    n_found = result.significant.get_data("dense").any(axis=-1).sum()
    sections = _sections(mt.make_report(result))
    assert n_found
    assert f"{n_found} of 6 directed links" in sections["Summary"]
    assert "first minus second condition" in sections["Summary"]
    assert "39 permutations" in sections["Methods"]
    with pytest.raises(ValueError, match="one p-value per link"):
        mt.make_group_report({"s0": result, "s1": result})


@pytest.mark.usefixtures("no_figures")
def test_the_methods_tell_of_averaging_and_thresholds():
    mean = mt.network.average([mt.pdc(_raw(seed), order=seed) for seed in (1, 2)])
    report = mt.make_report(mt.network.threshold(mean, density=0.5))
    methods = _sections(report)["Methods"]
    assert "then thresholded. The values are a mean over 2 recordings" in methods


@pytest.mark.usefixtures("no_figures")
def test_data_and_model_tell_which_samples_were_used():
    raw = _raw().set_annotations(mne.Annotations(10, 2, "BAD_"))
    model = mt.fit_var(raw, order=2, tmin=5, tmax=25)
    results = {"<first>": mt.pdc(model), "second": mt.dtf(model)}
    report = mt.make_report(results, inst=raw, model=model, warnings=["<b>Look</b>"])
    sections = _sections(report)
    used = "3 EEG channels at 20 Hz, from 5 to 25 s, without 2 s under BAD annotations"
    assert sections["Methods"].count(used) == 1
    assert "PDC (<first>)" in sections["Summary"]
    assert "<b>Look</b>" in sections["Warnings"]
    assert "fNIRS" not in sections["Limits"]
    # The data alone do not tell which part of them was analysed.
    assert "from " not in _sections(mt.make_report(results, inst=raw))["Summary"]


def test_what_does_not_belong_to_the_result_is_refused(tested):
    for wrong in (np.ones((3, 3)), [], [tested, None], "test.zip"):
        with pytest.raises(TypeError, match="container or a Significance"):
            mt.make_report(wrong)
    with pytest.raises(TypeError, match="part of a test"):
        mt.make_report(tested.pvalues)
    with pytest.raises(TypeError, match="Raw or Epochs"):
        mt.make_report(tested, inst=_chain())
    with pytest.raises(ValueError, match="lacks the nodes 'c'"):
        mt.make_report(tested, inst=_raw().drop_channels("c"))
    with pytest.raises(ValueError, match="whose order is 1"):
        mt.make_report(tested, model=mt.fit_var(_raw(), order=3))
    with pytest.raises(ValueError, match="2 models for 1 result"):
        mt.make_report(tested, model=[None, None])


@pytest.mark.usefixtures("no_figures")
def test_a_group(tested):
    results = {f"s{i}": mt.stats.significance(_raw(i), mt.pdc, **QUICK) for i in (1, 2)}
    results["s0"] = tested
    sections = _sections(mt.make_group_report(results))
    means = [r.connectivity.get_data("dense")[0, 1].mean() for r in results.values()]
    p = 6 * stats.binom.sf(2, 3, 0.05)
    row = f"a b 3 {np.mean(means):.3g} {np.std(means, ddof=1):.3g} 3 {p:.3g}"
    assert row in sections["Summary"]
    assert "Bonferroni" in sections["Methods"]
    with pytest.raises(ValueError, match="same test"):
        mt.make_group_report(results | {"s3": tested.connectivity})
    with pytest.raises(ValueError, match="same number"):
        mt.make_group_report(results | {"s3": [tested, replace(tested)]})
    with pytest.raises(ValueError, match="two or more"):
        mt.make_group_report({"s0": tested})


def test_networks_per_epoch_are_averaged():
    data = np.random.default_rng(0).normal(size=(4, 2, 200))
    con = mt.pdc(data, sfreq=10, order=1, average=False)
    mean = con.get_data("dense")[:, 0, 1].mean()
    assert f">{mean:.3g}<" in mt.make_report(con).html[0]
