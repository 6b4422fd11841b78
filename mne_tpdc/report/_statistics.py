"""The sentences of the methods paragraph that describe a test."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from .._containers import TestDescription, describe
from ._analysis import Finding, count

Record: TypeAlias = Mapping[str, Any]

_CORRECTIONS = {
    "fdr": "after correction for the false discovery rate",
    "max": "after family-wise correction by the maximum statistic",
    "bonferroni": "after Bonferroni correction",
    "nbs": "after correction by the network-based statistic",
    None: "with no correction for the number of tests",
}
# Each of these continues "Each link was tested", by the test's question.
_QUESTIONS = {
    "change": " for change over time",
    "task": ", two-sided, for a difference between task and rest",
    "conditions": ", two-sided, for a difference between the two conditions",
    "baseline": ", two-sided, for a change from its mean in the baseline",
    "mixtures": ", two-sided, for a departure from mixtures of both conditions",
    "pseudo_pairs": ", one-sided, for a higher mean in real pairs than in pseudo-pairs",
    "groups": " across people",
}
_NET_DIRECTION = ", one-sided, for its net direction"
# Each of these continues "against 1,000", by the question or else by the null.
_RESAMPLES = {
    "change": "surrogates from a recursive residual bootstrap of a constant model",
    "task": "permutations that swapped block and rest within pairs",
    "conditions": "permutations of the trials between the conditions",
    "baseline": "draws of the trials with replacement",
    "mixtures": "random mixtures, each with as many trials as this condition",
    "pseudo_pairs": "exchanges of the partners",
    "bootstrap": "surrogates from a recursive residual bootstrap",
    "time_reversal": "surrogates in which random parts of the data were reversed in "
    "time",
    "block_shuffle": "surrogates from a block shuffle with one order for all channels",
    "block_shuffle_pooled": "surrogates from a block shuffle with one order for all "
    "channels",
    "block_shuffle_per_channel": "surrogates from a block shuffle with a separate "
    "order for each channel",
    "circular_shift": "surrogates in which each channel was shifted circularly by a "
    "random time",
    "phase_randomization": "surrogates in which each channel had random Fourier phases",
    "trial_shuffle": "surrogates in which each channel's trials were shuffled "
    "separately",
}
_FORMULAS = {
    "robust": "a Wald test with the heteroscedasticity-consistent covariance HC3",
    "F": "an F-test",
}
# By the record's "tested", where that is not the measure which the paragraph names.
_STATISTICS = {
    "direct coefficients": "the link's lag coefficients",
    "each pair's own coefficients": "the link's lag coefficients in its pair's model",
    "transfer function (all paths)": "the transfer function, which covers all paths",
    "change of the direct coefficients": "the change of the link's lag coefficients",
}


def criterion_text(test: TestDescription) -> str:
    """Give a test's level and correction."""
    return _criterion(test.alpha, test.correction)


def _criterion(alpha: float, correction: str | None) -> str:
    how = _CORRECTIONS.get(correction, f"after {correction} correction")
    return f"p ≤ {alpha:g} {how}"


def describe_test(finding: Finding, *, also: bool = False) -> str:
    """Say what was tested, against what and at which level; nothing if untested."""
    if (test := finding.test) is None:
        return ""
    used = {**describe(finding.con).choices, **describe(finding.result.pvalues).choices}
    is_reversal = test.null == "time_reversal"
    asked = _NET_DIRECTION if is_reversal else _QUESTIONS.get(test.question, "")
    # The scalp control's groups of pairs have no maximum in common.
    is_split = "n_other_short" in used and test.correction == "max"
    criterion = _criterion(test.alpha, "bonferroni" if is_split else test.correction)
    sentences = [
        f"Each link was {'also ' * also}tested{asked}{_where(finding)}"
        f"{_against(test, used)}, and counted as significant if {criterion}.",
        *_design(test, used, "times" in finding.con.dims),
        *_family(finding, test, used),
        *_data_left_out(used),
    ]
    return "".join(f" {sentence}" for sentence in sentences)


def _where(finding: Finding) -> str:
    """Name the axes along which a link has several p-values."""
    sizes = finding.result.pvalues.xarray.sizes
    has_bands = len(finding.bands) > 1
    words = {"times": "time"} | ({} if has_bands else {"freqs": "frequency"})
    axes = " and ".join(word for dim, word in words.items() if sizes.get(dim, 1) > 1)
    places = ["in each band"] * has_bands + [f"at each {axes}"] * bool(axes)
    return f" {' and '.join(places)}" * bool(places)


def _against(test: TestDescription, used: Record) -> str:
    """Name the null distribution."""
    if test.null in _FORMULAS:
        return f" by {_FORMULAS[test.null]}"
    kind = test.null or "" if test.question == "links" else test.question
    resamples = _RESAMPLES.get(kind, f"surrogates of the null {test.null!r}")
    # A result that combines other tests names their null, but has no resamples.
    if not test.n_resamples:
        return f" against {resamples}" * bool(test.null)
    details = [f"blocks of {used['block']:.3g} s"] if "block" in used else []
    details += [f"seed {used['seed']}"] if "seed" in used else []
    text = f" against {test.n_resamples:,} {resamples}"
    return text + f" ({', '.join(details)})" * bool(details)


def _design(test: TestDescription, used: Record, has_times: bool) -> list[str]:
    """Give what only this kind of test has. Several kinds record an ``n_blocks``."""
    sentences = []
    if test.tested in _STATISTICS:
        sentences.append(
            f"The statistic came from {_STATISTICS[test.tested]}, and not from the "
            "measure's values."
        )
    if test.null == "time_reversal":
        sentences.append(
            "The statistic was the link minus its reverse, less the same difference in "
            "the time-reversed data (Haufe et al. 2013; Winkler et al. 2016)."
        )
        sentences += ["It came from a constant model of the same order."] * has_times
        if n_parts := used.get("n_blocks"):
            sentences.append(
                f"The data were divided into {count(n_parts, 'part')}, and each was "
                "reversed with probability 1/2."
            )
    elif test.question == "task":
        sentences.append(
            f"Each of {used['n_blocks']} blocks was paired with an equally long rest "
            "just before it. One model was fitted to the blocks and one to the rests."
        )
    elif test.question == "baseline":
        start, end = (f"{t:g} s" if t is not None else None for t in used["baseline"])
        sentences.append(
            f"The baseline ran from {start or 'the start'} to {end or 'the end'}."
        )
    elif test.question == "mixtures":
        sentences.append(
            "This thresholds one condition's values (Courellis et al. 2017). It tests "
            "neither whether a link exists nor the difference of two thresholded maps."
        )
    elif test.question == "pseudo_pairs":
        sentences.append(
            f"Only the links between people were tested, in {used['n_pairs']} pairs."
        )
    if test.question in ("pseudo_pairs", "groups"):
        sentences.append("The model described here is that of the first recording.")
    if "n_other_short" in used:
        sentences.append("The short pairs were modelled a few at a time.")
    if n_runs := used.get("n_runs"):
        sentences.append(
            f"Each of {n_runs} runs was tested on its own, and their p-values were "
            "combined by Fisher's method before any correction."
        )
    return sentences


def _family(finding: Finding, test: TestDescription, used: Record) -> list[str]:
    """Say which tests share a correction or a null distribution."""
    sentences = []
    if len(finding.bands) > 1 and test.correction:
        sentences.append("The correction covered all links and bands together.")
    elif len(describe(finding.con).bands) > 1 and not finding.is_tested_by_cell:
        sentences.append("A link had one test for all bands together.")
    if used.get("pooled") is not True:
        return sentences
    if test.null == "block_shuffle_pooled":
        pooled = "One threshold served all links, as in Vergotte et al. 2017."
    else:
        over = "all these tests" if finding.is_tested_by_cell else "the links"
        pooled = f"The p-values came from a null distribution pooled over {over}."
    return [*sentences, pooled]


def _data_left_out(used: Record) -> list[str]:
    sentences = []
    if n_trials := used.get("n_trials_tested"):
        sentences.append(f"The test used {n_trials:,} epochs that do not overlap.")
    if spikes := used.get("n_spikes"):
        up_to = "up to " * bool(used.get("pairwise"))  # each pair has its own
        sentences.append(f"The test left out {up_to}{count(spikes, 'spike sample')}.")
    return sentences
