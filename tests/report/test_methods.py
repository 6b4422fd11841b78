"""The methods paragraph and the summary, for each kind of test and result."""

import html
import re

import mne
import numpy as np
import pytest

import mne_tpdc as mt
from mne_tpdc.report import _html

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

FEW = {"order": 1, "correction": None, "rng": 0}
SURROGATES, PERMUTATIONS = FEW | {"n_surrogates": 39}, FEW | {"n_permutations": 39}
BANDS = {"fmin": (1, 5), "fmax": (4, 9)}
WINDOWS = {"window": 1, "step": 1}
INFO = mne.create_info(list("abc"), 20, "eeg")


def _chain(seed, *shape):
    x = np.random.default_rng(seed).normal(size=shape)
    x[..., 1, 1:] += 0.8 * x[..., 0, :-1]
    return 1e-5 * x


def _raw(seed=0):
    raw = mne.io.RawArray(_chain(seed, 3, 1600), INFO)
    return raw.set_annotations(mne.Annotations(np.arange(5, 80, 10), 5, "task"))


def _epochs(n_epochs=12, seed=0):
    return mne.EpochsArray(_chain(seed, n_epochs, 3, 60), INFO, tmin=-1)


def _links(estimator=mt.pdc, inst=None, **options):
    inst = _raw() if inst is None else inst
    return mt.stats.significance(inst, estimator, **SURROGATES, **options)


def _conditions(test=mt.stats.compare_conditions, **options):
    return test(_epochs(), _epochs(9, 1), mt.pdc, **PERMUTATIONS, **options)


def _contrast():
    cons = {str(seed): mt.pdc(_raw(seed), order=1) for seed in range(6)}
    return mt.study.contrast({"task": cons}, n_permutations=99, rng=0).result


def _pseudo_pairs():
    pairs = [{"x": _epochs(seed=n), "y": _epochs(seed=n + 9)} for n in range(3)]
    return mt.stats.compare_pseudo_pairs(pairs, mt.pdc, order=1, rng=0)


def _text(report, title):
    titles, _, pages = report.get_contents()
    page = re.sub(r"<[^>]*>", " ", pages[titles.index(title)])
    return " ".join(html.unescape(page).split())


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(_html, "optional", lambda make, what: "")


# How to make each result, and the phrases of its paragraph.
KINDS = {
    "bootstrap": (_links, "residual bootstrap", "from the link's lag coefficients"),
    "all paths": (lambda: _links(mt.dtf), "residual bootstrap", "covers all paths"),
    "pairwise": (
        lambda: _links(mt.conditional_gc, pairwise=True),
        "residual bootstrap",
        "from the link's lag coefficients",
        "to each pair of nodes separately. Each signal was standardised first. From "
        "it, pairwise Granger causality",
    ),
    "time_reversal": (
        lambda: _links(null="time_reversal"),
        "one-sided",
        "divided into 24 parts",
    ),
    "time_reversal of TPDC": (
        lambda: _links(mt.tpdc, null="time_reversal"),
        "one-sided",
        "divided into 24 parts",
        "came from a constant model",
    ),
    "block_shuffle": (
        lambda: _links(null="block_shuffle"),
        "one order for all channels (blocks of 6.65 s)",
    ),
    "block_shuffle_pooled": (
        lambda: _links(null="block_shuffle_pooled"),
        "one order for all channels (blocks of 6.65 s)",
        "One threshold served all links",
    ),
    "block_shuffle_per_channel": (
        lambda: _links(null="block_shuffle_per_channel"),
        "a separate order for each channel",
    ),
    "circular_shift": (lambda: _links(null="circular_shift"), "shifted circularly"),
    "phase_randomization": (lambda: _links(null="phase_randomization"), "Fourier"),
    "trial_shuffle": (
        lambda: _links(inst=_epochs(), null="trial_shuffle"),
        "trials were shuffled separately",
    ),
    "bands together": (
        lambda: _links(null="circular_shift", **BANDS),
        "shifted circularly",
        "one test for all bands",
    ),
    "Wald": (lambda: mt.stats.granger_test(_raw(), order=1), "by a Wald test"),
    "F": (lambda: mt.stats.granger_test(_raw(), order=1, test="F"), "by an F-test"),
    "change": (
        lambda: mt.stats.time_variation(_raw(), **SURROGATES),
        "for change over time",
        "residual bootstrap",
        "from the link's lag coefficients",
    ),
    "task": (
        lambda: mt.stats.compare_task(_raw(), **PERMUTATIONS),
        "two-sided",
        "Each of 8 blocks was paired",
    ),
    "conditions": (
        _conditions,
        "two-sided",
        "in 21 epochs of both conditions",
        "at each frequency against 39 permutations of the trials",
    ),
    "coefficients": (
        lambda: _conditions(statistic="coefficients"),
        "two-sided",
        "in 21 epochs of both conditions",
        "at each frequency against 39 permutations of the trials",
        "from the change of the link's lag coefficients",
    ),
    "mixtures": (
        lambda: _conditions(mt.stats.threshold_conditions)[1],
        "two-sided",
        "in 9 epochs.",
        "39 random mixtures",
    ),
    "baseline": (
        lambda: mt.stats.compare_baseline(
            [_epochs(), _epochs(9)],
            mt.sddtf,
            baseline=(None, 0),
            **WINDOWS,
            **SURROGATES,
        ),
        "two-sided",
        "in 21 epochs from 2 recordings",
        "at each time and frequency against 39 draws of the trials",
        "The baseline ran from the start to 0 s",
    ),
    "pseudo_pairs": (_pseudo_pairs, "one-sided", "against 5 exchanges of the partners"),
    "contrast": (_contrast, "tested across people, and"),
    "runs": (
        lambda: mt.study.combine_runs(_links(inst=_raw(seed)) for seed in (0, 1)),
        "residual bootstrap",
        "Fisher's method",
    ),
    "lags": (lambda: mt.mclm(_raw(), order=2, output="lag"), "the lag of the maximum"),
    "per epoch": (lambda: mt.pdc(_epochs(), order=1, average=False), "to each epoch"),
    "shuffle mean": (
        lambda: mt.stats.shuffle_mean_rule(_raw(), order=1, n_surrogates=5, rng=0),
        "controls no error rate",
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_paragraph_has_its_own_phrases_and_none_of_another_kind(kind):
    make, *own = KINDS[kind]
    text = _text(mt.make_report(make()), "Methods")
    every = {phrase for _, *phrases in KINDS.values() for phrase in phrases}
    assert {phrase for phrase in every if phrase in text} == set(own)


def test_every_null_of_the_package_is_among_the_kinds():
    ours = {k for k, null in mt.stats.NULLS.items() if "mne_tpdc." in null.__module__}
    assert ours <= set(KINDS)


def test_thresholded_maps_are_not_called_a_difference():
    report = mt.make_report(KINDS["mixtures"][0]())
    assert "the test against mixtures of both conditions" in _text(report, "Summary")
    assert "test of the difference" not in _text(report, "Methods")


@pytest.mark.parametrize("faverage", [False, True])
@pytest.mark.parametrize("estimator", [mt.pdc, mt.tpdc])
def test_each_band_has_its_own_mean(estimator, faverage):
    result = _links(estimator, per_band=True, faverage=faverage, **BANDS)
    summary = _text(mt.make_report(result), "Summary")
    assert "in at least one of 2 bands" in summary
    for fmin, fmax in zip(*BANDS.values(), strict=True):
        con = result.connectivity
        inside = (np.array(con.freqs) >= fmin) & (np.array(con.freqs) <= fmax)
        assert f"a b {con.get_data('dense')[0, 1, inside].mean():.3g}" in summary


@pytest.mark.parametrize("per_band", [(True, False), (False, True), (True, True)])
def test_time_reversal_may_tell_the_bands_apart_or_not(per_band):
    result = _links(per_band=per_band[0], **BANDS)
    reversal = _links(per_band=per_band[1], null="time_reversal", **BANDS)
    report = mt.make_report(result, time_reversal=reversal)
    assert "and 1 of them also survives time reversal" in _text(report, "Summary")
    assert "also tested, one-sided, for its net direction" in _text(report, "Methods")


def test_a_table_of_links_claims_no_estimate_and_no_lack_of_a_test():
    table = _links().to_data_frame().query("significant")
    report = mt.make_report(mt.network.from_data_frame(table, column="p"))
    assert "Its settings were not recorded" in _text(report, "Methods")
    assert "not tested" not in _text(report, "Summary")


def test_a_scalp_control_does_not_claim_the_maximum_statistic():
    hb = mt.nirs.preprocess(mt.simulation.simulate_fnirs(rng=0)[0], motion=None)
    control = mt.nirs.scalp_control(hb, mt.pdc, **SURROGATES | {"correction": "max"})
    assert "Bonferroni" in _text(mt.make_report(control), "Methods")


def test_a_group_with_a_test_of_each_band():
    results = {
        f"s{seed}": _links(inst=_raw(seed), per_band=True, **BANDS) for seed in range(3)
    }
    report = mt.make_group_report(results)
    assert _text(report, "Recordings").count("in at least one of 2 bands") == 3
    assert "not tested if fewer than two recordings" in _text(report, "Methods")
