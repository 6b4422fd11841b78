"""From the options to the library's calls, and from their results to files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import mne
import numpy as np
import pandas as pd

from .. import connectivity
from .._containers import Container, dense, derived
from .._signals import HAEMOGLOBIN, NEUROVASCULAR_BAND
from .._utils import as_bytes
from ..report import REVERSAL_COLUMNS, Finding, band_mean
from ..stats import Significance, significance
from ..var import VARModel
from ._nodes import Nodes
from ._options import MEASURE, METHODS
from ._packing import packed
from ._settings import Options, Settings
from ._store import Files

CONTROL_FILE, REVERSAL_FILE = "_scalp_control.zip", "_time_reversal.zip"
_ENDS, _SUMMARIES = ["source", "target"], ["mean", "sd", "entropy"]
_TEST_COLUMNS = ["p", "p_corrected", "significant"]
_MOST_EXACT_VALUES = 1_000_000  # a larger estimate is stored to five digits

# SdDTF's defaults. The manual's page on the command gives the rule.
_ASSUMED_ORDER = 5  # the window is needed before the order can be chosen
_SHORTEST_WINDOW = 0.5  # seconds, where no band sets it
_MOST_WINDOWS = 25  # side by side
_TRIALS_FOR_ENSEMBLE = 10  # fewer give a noisy mean and SD over trials


@dataclass(frozen=True)
class Result:
    """One measure of one recording."""

    method: str
    model: VARModel
    fit_options: Options
    measure_options: Options
    con: Container
    test: Significance | None = None
    control: Significance | None = None
    """The same test among short pairs."""
    reversal: Significance | None = None
    """The test against time reversal."""
    limits: Sequence[tuple[Container, Container]] = ()
    """Each band's confidence limits."""

    @property
    def estimator(self) -> connectivity.Estimator:
        return getattr(connectivity, self.method)

    @property
    def per_band(self) -> Options:
        """The keyword that gives each of several bands its own p-values."""
        return {"per_band": True} if "faverage" in self.measure_options else {}

    def tested(self, test: Options, n_jobs: int | None) -> Significance:
        """Test the links."""
        options = test | self.measure_options | self.per_band
        result = significance(self.model, self.estimator, n_jobs=n_jobs, **options)
        return replace(result, connectivity=self.con)

    def files(self) -> Files:
        """Return the estimate, its band's mean, the test and the table of links."""
        band = band_mean(self.con)
        # The band's mean, which a group is made from, keeps every digit.
        is_large = band is not self.con and self.con.xarray.size > _MOST_EXACT_VALUES
        files: Files = {".nc": packed(self.con, rounded=is_large)}
        if band is not self.con:
            files["_band.nc"] = packed(band)
        links = link_rows(self.con, self.test)
        if self.test is not None:
            test = replace(self.test, connectivity=band)
            files["_test.zip"] = as_bytes(test.save, ".zip")
        if self.control is not None:
            files[CONTROL_FILE] = as_bytes(self.control.save, ".zip")
        if self.reversal is not None:
            net = self.reversal.to_data_frame()
            marks = net["p_corrected"], net["significant"] & links["significant"]
            links = links.assign(**dict(zip(REVERSAL_COLUMNS, marks, strict=True)))
            reversal = replace(self.reversal, connectivity=band)
            files[REVERSAL_FILE] = as_bytes(reversal.save, ".zip")
        files["_links.csv"] = links
        for number, pair in enumerate(self.limits, 1):
            which = f"_band{number}" * (len(self.limits) > 1)
            for name, limit in zip(("lower", "upper"), pair, strict=True):
                files[f"{which}_{name}.nc"] = packed(limit, rounded=True)
        return {self.method + ending: content for ending, content in files.items()}

    def for_report(self, settings: Settings) -> Finding:
        """Return the result with two choices that the library does not record."""
        rule = settings.estimate.get("order", None if self.method == "mclm" else "auto")
        seed = settings.test["rng"]
        con = derived(self.con, dense(self.con), order_rule=rule, seed=seed)
        result = con if self.test is None else replace(self.test, connectivity=con)
        return Finding(result, "", self.model, self.control, self.reversal)


def link_rows(con: Container, test: Significance | None) -> pd.DataFrame:
    """Give every measure the same columns; those that do not apply stay empty."""
    links = connectivity.summarize(con)
    edges = list(links.filter(["fmin", "fmax"]))
    links = links.reindex(columns=[*_ENDS, *edges, *_SUMMARIES, *_TEST_COLUMNS])
    if test is None:
        return links
    return links.assign(**test.to_data_frame()[_TEST_COLUMNS])


def estimate(nodes: Nodes, method: str, settings: Settings) -> Result:
    """Fit a model, and compute one measure of it."""
    fit, measure = estimator_options(nodes, method, settings)
    estimated = connectivity.estimate_of(
        getattr(connectivity, method), nodes.inst, fit | nodes.selection | measure
    )
    return Result(method, estimated.model, fit, measure, estimated.connectivity)


def estimator_options(
    nodes: Nodes, method: str, settings: Settings
) -> tuple[Options, Options]:
    """Return the keywords that shape the fit, and those that shape the measure."""
    fit = {k: v for k, v in settings.estimate.items() if k in METHODS[method]}
    measure: Options = {key: fit.pop(key) for key in MEASURE if key in fit}
    if method == "conditional_gc" and measure:
        measure["method"] = "state-space"  # the form that has frequencies
    if settings.bands and "fmin" in measure:
        measure["faverage"] = True
    if method == "sddtf":
        fit = _sddtf_defaults(nodes, settings) | fit
    return fit, measure


def _sddtf_defaults(nodes: Nodes, settings: Settings) -> Options:
    """Take the shortest window that supports the model and holds a cycle of fmin."""
    inst, sfreq, given = nodes.inst, nodes.inst.info["sfreq"], settings.estimate
    n_trials = len(inst) if isinstance(inst, mne.BaseEpochs) else 1
    first, last = inst.times[[0, -1]]
    start = max(first, nodes.span.get("tmin", first))
    duration = max(min(last, nodes.span.get("tmax", last)) - start, 0) + 1 / sfreq
    order = given["order"] if isinstance(given.get("order"), int) else _ASSUMED_ORDER
    n_rows = connectivity.SAMPLES_PER_REGRESSOR * order * len(nodes.names) / n_trials
    is_fnirs = set(nodes.types) <= set(HAEMOGLOBIN)
    fmin = np.min(given.get("fmin", NEUROVASCULAR_BAND[0] if is_fnirs else 0))
    cycle = 1 / fmin + 1 / sfreq if fmin else _SHORTEST_WINDOW
    window = max((n_rows + order) / sfreq, cycle, duration / _MOST_WINDOWS)
    if "baseline" in settings.tests:  # which must hold a whole window
        begins, ends = settings.questions.get("baseline", (start, 0))
        window = min(window, ends - begins) if ends > begins else window
    ensemble = {"ensemble": False} if n_trials < _TRIALS_FOR_ENSEMBLE else {}
    return {"window": float(min(window, duration / 2)), **ensemble}


def html_bytes(report: mne.Report) -> bytes:
    """Return a report as the contents of an HTML file."""
    return as_bytes(partial(report.save, open_browser=False, verbose="error"), ".html")
