"""The methods paragraph, from what the results and the data recorded."""

from collections.abc import Iterable, Mapping
from typing import Any

import mne
import pandas as pd

from .._containers import Container, describe
from .._utils import quote
from .._version import __version__
from ..hyperscanning import joined_how
from ..nirs import preprocessing_settings
from ..preprocessing import preparation_steps
from . import _html as html
from ._analysis import Analysis, Finding, Recording, count
from ._html import Html
from ._scalp import covariates_text
from ._statistics import describe_test

_ALIGNMENTS = {
    "clock": "the files' clocks",
    "start": "their first samples",
    "times": "times given by hand",
}
_FITS = {"ols": "least squares", "vieira-morf": "the Vieira-Morf lattice"}
_TYPES = {"hbo": "HbO", "hbr": "HbR", "misc": "region"}
# What was done to an estimate afterwards, by the key that the step leaves.
_LATER_STEPS = {
    "rule": " Links below their mean over block shuffles were set to 0 (Anwar et al. "
    "2016). That rule controls no error rate.",
    "state": " The values are those of one recurring state.",
    "threshold": " The links were then thresholded.",
}
# A measure that is not listed goes by its label.
_MEASURES = {
    "tpdc": ("time-resolved partial directed coherence", "Vergotte et al. 2017"),
    "pdc": ("partial directed coherence", "Baccalá and Sameshima 2001"),
    "dtf": ("the directed transfer function", "Kamiński and Blinowska 1991"),
    "ddtf": ("the direct directed transfer function", "Korzeniewska et al. 2003"),
    "sddtf": ("the short-time direct DTF", "Courellis et al. 2017"),
    "conditional_gc": ("conditional Granger causality", "Geweke 1984"),
    "mclm": ("the maximum cross-lag magnitude", "Pinto-Orellana and Hammer 2020"),
}
_MCLM_OUTPUTS = {
    "lag": "the lag of the maximum cross-lag magnitude",
    "undirected": "the correlation of the residuals",
}


def methods_section(analysis: Analysis) -> list[Html]:
    """Describe the preprocessing, and each result's data, estimate and test."""
    inst, sensors, steps = analysis.inst, analysis.sensors, []
    if sensors is not None:
        steps = _preprocessing(preprocessing_settings(sensors), analysis.quality)
        sfreq = sensors.info["sfreq"]
        prepared = preparation_steps(sensors if inst is None else inst)
        steps += pair_text(sensors) + [step.sentence for step in prepared]
        is_explained = any(step.name == "rate" for step in prepared)
        if inst is not None and inst.info["sfreq"] != sfreq and not is_explained:
            steps.append(f"The signals were resampled from {sfreq:.4g} Hz.")
    paragraphs = [" ".join(steps)]
    for finding in analysis.findings:
        name = f"{finding.label}: " * bool(finding.name)
        paragraphs.append(f"The analysis used {data_text(analysis, finding)}.")
        model = _estimate(finding.con) + _covariates(analysis, finding)
        paragraphs.append(name + model + describe_test(finding) + _reversal(finding))
    for finding in analysis.further:
        # A further test may have chosen its own order, for less data.
        order = describe(finding.con).choices.get("order")
        model = f" The model had order {order}." * (order is not None)
        paragraphs.append(f"{finding.label}:{model}{describe_test(finding)}")
    if analysis.limits:
        paragraphs.append("Pointwise confidence bands came from a residual bootstrap.")
    paragraphs.append(software_text(finding.con for finding in analysis.findings))
    return [html.paragraph(text) for text in dict.fromkeys(paragraphs) if text]


def data_text(analysis: Analysis, finding: Finding) -> str:
    """Say what the nodes are and, as far as is known, which samples were used."""
    types = " and ".join(sorted({_TYPES.get(k, k.upper()) for k in analysis.types}))
    noun = "signal" if types == "region" else "channel" if types else "node"
    noun = "region average" if analysis.regions else noun
    text = count(len(finding.con.names), f"{types} {noun}".strip())
    if sfreq := describe(finding.con).choices.get("sfreq"):
        text += f" at {sfreq:.4g} Hz"
    span, gaps = [], ""
    if (n_epochs := finding.con.n_epochs_used or 1) > 1:
        span.append(f"in {n_epochs:,} epochs{_whose_epochs(finding)}")
    if finding.model is not None:
        series, _ = finding.model.fitted_on("A report")
        span.append(f"from {series.times[0]:.4g} to {series.times[-1]:.5g} s")
        if seconds := (~series.usable).sum() / series.sfreq:
            gaps = f", without {seconds:.4g} s under BAD annotations"
    # MNE calls unnamed events "1".
    if (labels := list(getattr(analysis.inst, "event_id", ()))) not in ([], ["1"]):
        span.append(f"around {quote(labels, 20)}")
    return ", ".join(filter(None, [text, " ".join(span)])) + gaps


def _whose_epochs(finding: Finding) -> str:
    """Qualify the count. A test of trials counts all; a mean keeps its first record."""
    question = finding.test.question if finding.test else None
    text = " of both conditions" * (question == "conditions")
    used = describe(finding.con).choices
    if question in ("pseudo_pairs", "groups"):
        return " in the first recording"
    if (n_subjects := used.get("n_subjects", 1)) == 1:
        return text
    if "orders" in used:  # only a test of several subjects' trials records these
        return f"{text} from {n_subjects} recordings"
    return " in the first recording"


def pair_text(inst: Recording | None) -> list[str]:
    """Say how each person was aligned, if the recording joins several."""
    people = {} if inst is None else joined_how(inst.info)
    reference = next((who for who in people if people[who]["by"] == "reference"), "")
    sentences = []
    for who, how in people.items():
        if how["by"] == "trials":
            return [f"The epochs of {quote(people)} were paired by their events."]
        if who != reference:
            by = _ALIGNMENTS.get(how["by"]) or count(how["n_events"], "shared event")
            sentences.append(
                f"The recording of {who!r} was aligned to that of {reference!r} by "
                f"{by}, with an offset of {how['offset']:.6g} s and a drift of "
                f"{how['drift_ppm']:g} ppm."
            )
    return sentences


def band_text(con: Container) -> str:
    """Give a result's bands, or nothing if it has none."""
    return ", ".join(f"{low:.3g}–{high:.3g} Hz" for low, high in describe(con).bands)


def software_text(cons: Iterable[Container]) -> str:
    """Name the versions, also if an earlier one computed a result."""
    versions = {con.attrs.get("mne_tpdc_version") for con in cons} - {None, __version__}
    return (
        f"This report was made with mne-tpdc {__version__} and MNE-Python "
        f"{mne.__version__}."
    ) + "".join(f" It has results of mne-tpdc {v}." for v in sorted(versions))


def _preprocessing(used: dict[str, Any], quality: pd.DataFrame | None) -> list[str]:
    if not used:
        return []
    steps = _preprocessing(used["earlier"], None)
    if used["input"] == "intensity":
        steps.append("Light intensities were converted to optical density.")
    methods = ["TDDR"] * (used["motion"] == "tddr")
    methods += ["spline interpolation"] * bool(used["spline"])
    if wavelet := used["wavelet"]:
        methods.append(f"wavelet filtering ({wavelet}, α = {used['wavelet_alpha']:g})")
    corrected = f"Motion artefacts were corrected by {' and '.join(methods)}."
    steps.append(corrected if methods else "No motion correction was applied.")
    if used["dpf"]:
        age = "an assumed age" if used["age_source"] == "default" else "an age"
        steps.append(
            "Haemoglobin concentrations came from the modified Beer-Lambert law "
            f"({' and '.join(f'{w:g}' for w in used['wavelengths'])} nm), with a path "
            f"length factor of {used['dpf']:.2f} for {age} of {used['age']:.3g} years"
            + " and source-detector distances given by hand" * used["distances_given"]
            + "."
        )
    if used["pulse_skipped"] or not used["pulse_band"]:
        steps.append("The pairs were not checked for a pulse.")
    else:
        low, high = used["pulse_band"]
        steps.append(f"Pairs with no pulse at {low:g}–{high:g} Hz were rejected.")
    if quality is not None:
        steps.append(f"Of {len(quality)} pairs, {(~quality['bad']).sum()} were usable.")
    if used["short_regression"]:
        steps.append("The nearest short pair was regressed out of each long pair.")
    detrended = "were linearly detrended, and " if used["detrend"] else "were "
    return [*steps, f"The signals {detrended}not band-pass filtered in preprocessing."]


def _estimate(con: Container) -> str:
    description = describe(con)
    used = description.choices
    if not used.keys() & {"fit", "sfreq", "bands"}:  # as of a table of links
        return f"The measure was {description.label}. Its settings were not recorded."
    title, *details = _MEASURES.get(con.method, [description.label])
    if used.get("pairwise") and con.method == "conditional_gc":
        title = "pairwise Granger causality"
    elif con.method == "mclm":
        title = _MCLM_OUTPUTS.get(used.get("output", ""), title)
    details += [f"kind {used['kind']}"] if used.get("kind", "pdc") != "pdc" else []
    details += [f"{used['form']} form"] if "form" in used else []
    if "coefficient_alpha" in used:
        details.append(f"coefficients with p ≤ {used['coefficient_alpha']:g}")
    title += f" ({'; '.join(details)})" if details else ""
    band = f"over {band_text(con)}" if description.bands else "in the time domain"
    band += "." + "".join(text for key, text in _LATER_STEPS.items() if key in used)
    if (n_subjects := used.get("n_subjects", 1)) > 1:
        band += (
            f" The values are a mean over {n_subjects} recordings, and the settings "
            "given here are those of the first."
        )
    if "fit" not in used or "order" not in used:
        return f"The measure was {title}, computed {band}"
    return f"{_fit(used)} From it, {title} was computed {band}"


def _fit(used: Mapping[str, Any]) -> str:
    model = f"vector autoregressive model of order {used['order']}"
    if (rule := used.get("order_rule")) == "auto":
        model += " (chosen from the data, starting from AICc)"
    elif isinstance(rule, str):
        model += f" (chosen by the criterion {rule})"
    if used["fit"] == "kalman":
        fit = f"A time-varying {model} was fitted with a Kalman filter"
        fit += f" with a memory of {used['memory']:.3g} s" if "memory" in used else ""
        fit += ", run forward and backward" if used.get("smooth") else ""
    else:
        fit = f"A {model} was fitted by {_FITS.get(used['fit'], used['fit'])}"
        if "window" in used:
            fit += f" in windows of {used['window']:.3g} s, every {used['step']:.3g} s"
        fit += f", with a ridge of {used['ridge']:g}" if used.get("ridge") else ""
    fit += ", to each pair of nodes separately" * bool(used.get("pairwise"))
    fit += ", to each epoch separately" * ("epoch_duration" in used)
    steps = {"detrend": "detrending", "ensemble": "normalising over time and trials"}
    done = " and ".join(words for key, words in steps.items() if used.get(key))
    scaled = " Each signal was standardised first." if used.get("standardize") else ""
    return f"{fit}, after {done}.{scaled}" if done else f"{fit}.{scaled}"


def _covariates(analysis: Analysis, finding: Finding) -> str:
    if not finding.covariates:
        return " The model had no covariates." * bool(analysis.short and finding.model)
    return (
        " The model included the present and past values of covariates, which were not "
        f"nodes: {covariates_text(finding.covariates, analysis.short)}."
    )


def _reversal(finding: Finding) -> str:
    if finding.reversal is None:
        return ""
    return describe_test(Finding(finding.reversal), also=True)
