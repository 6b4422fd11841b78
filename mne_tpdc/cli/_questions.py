"""The tests beside that of links: change, task, baseline, and between conditions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import mne

from .. import stats
from .._containers import Container, describe
from .._signals import is_gap
from .._utils import as_bytes, quote, warn
from ..preprocessing import find_labels
from ..report import band_mean
from ..stats import Significance
from ..study import matched_networks
from ._analysis import Result, estimate, link_rows
from ._console import explain
from ._nodes import Nodes
from ._settings import Options, Settings
from ._store import Files, file_keys

# Labels that are subtracted from the others, so that "task minus rest" reads as usual.
_REFERENCES = ("rest", "baseline", "control", "healthy", "hc", "placebo", "sham")
_MOST_FOR_ALL_PAIRS = 4  # with more labels, each is compared with the last only
# An error's root mean square is within 16% after 20 draws, and within 7% after 100.
_LIMIT_SURROGATES = 20, 100
_TEST_SURROGATES_PER_LIMIT = 20  # one for limits evaluates the whole measure twice


@dataclass(frozen=True)
class Answer:
    """A further test of one measure, with its place in the files and in the report."""

    method: str
    stem: str
    section: str
    name: str
    test: Significance

    def files(self) -> Files:
        """Return the test, with its band's mean, and its table."""
        test, con = self.test, self.test.connectivity
        is_comparison = test.settings["test"] not in ("links", "change")
        small = replace(test, connectivity=band_mean(con))
        return {
            f"{self.method}_{self.stem}.zip": as_bytes(small.save, ".zip"),
            f"{self.method}_{self.stem}.csv": (
                test.to_data_frame().rename(columns={"value": "difference"})
                if is_comparison
                else link_rows(con, test)
            ),
        }


def label_pairs(labels: list[str], *, as_given: bool = False) -> list[tuple[str, str]]:
    """Return the pairs to compare, each as the first minus the second."""
    if not as_given:
        labels = sorted(labels, key=lambda x: (x.lower().startswith(_REFERENCES), x))
    if len(labels) > _MOST_FOR_ALL_PAIRS:
        return [(label, labels[-1]) for label in labels[:-1]]
    return list(combinations(labels, 2))


def answers(
    question: str, result: Result, nodes: Nodes, settings: Settings, n_jobs: int | None
) -> Iterator[Answer]:
    """Run one test of ``--test``, if it applies to this measure."""
    estimator = result.estimator
    options = _test_options(settings, n_jobs) | result.measure_options
    if question == "task":
        test = stats.compare_task(
            _without_rest(nodes, settings),
            estimator,
            labels=nodes.labels or None,
            duration=settings.selection.get("duration"),
            statistic=settings.questions.get("statistic", "measure"),
            n_permutations=settings.n_resamples,
            **options | result.per_band | _for_blocks(result) | nodes.selection,
        )
        yield Answer(result.method, "task", "Task against rest", "task", test)
    if not settings.is_time_resolved(result.method):
        return
    options["n_surrogates"] = settings.test["n_surrogates"]
    if question == "change":
        test = stats.time_variation(
            result.model, estimator, **options | result.per_band
        )
        yield Answer(result.method, "change", "Change over time", "change", test)
    if question == "baseline":
        del options["pooled"]
        options["n_surrogates"] = settings.n_resamples
        baseline = tuple(settings.questions.get("baseline", (None, 0)))
        test = stats.compare_baseline(
            result.model, estimator, baseline=baseline, **options | _band_means(result)
        )
        yield Answer(
            result.method, "baseline", "Change from baseline", "baseline", test
        )


def _test_options(settings: Settings, n_jobs: int | None) -> Options:
    shared = ("alpha", "correction", "pooled", "rng")
    return {key: settings.test[key] for key in shared} | {"n_jobs": n_jobs}


def _band_means(result: Result) -> Options:
    """Test each band's mean, where a test of every frequency would lose power."""
    return {"faverage": True} if "freqs" in result.con.dims else {}


def _for_blocks(result: Result) -> Options:
    """Return the fit's options, less the one that needs trials."""
    options = dict(result.fit_options)
    return options | {"ensemble": False} if result.method == "sddtf" else options


def _without_rest(nodes: Nodes, settings: Settings) -> mne.io.BaseRaw:
    """Return the uncut nodes, in which rest is the time that has no annotation."""
    if not isinstance(nodes.uncut, mne.io.BaseRaw):
        raise ValueError("--test task needs a continuous recording, not epochs.")
    raw = nodes.uncut.copy()
    present = sorted({x for x in raw.annotations.description if not is_gap(x)})
    if given := settings.questions.get("rest"):
        rest = find_labels(raw, given)
    else:
        rest = [x for x in present if x.lower() == "rest" and x not in nodes.labels]
    if present and not set(present) - set(rest):
        raise ValueError(f"--test task finds no events but the rest, {quote(rest)}.")
    raw.annotations.delete([text in rest for text in raw.annotations.description])
    return raw


def conditions(
    result: Result, nodes: Nodes, settings: Settings, n_jobs: int | None
) -> tuple[list[Answer], Files]:
    """Test each event's network and their contrasts; a failure costs a warning.

    The files hold each event's untested network, or its matched one for the group.
    """
    found, files = list[Answer](), Files()
    if not settings.conditions or len(nodes.labels) < 2:
        return found, files
    keys, method = file_keys(nodes.labels), result.method
    codes = nodes.inst.event_id
    # By code, since MNE takes a label with a slash for several tags.
    trials = {x: nodes.inst[nodes.inst.events[:, 2] == codes[x]] for x in nodes.labels}
    options = result.fit_options | result.measure_options | nodes.selection
    try:
        if empty := [label for label, epochs in trials.items() if not len(epochs)]:
            raise ValueError(f"No epoch of {quote(empty)} is left.")
        for label, con in matched_networks(trials, result.estimator, **options).items():
            files[f"{method}_{keys[label]}_matched.nc"] = as_bytes(con.save, ".nc")
        order = describe(con).choices["order"]
        alike = replace(settings, estimate=settings.estimate | result.fit_options)
        alike.estimate["order"] = order
        for label, epochs in trials.items():
            own = estimate(replace(nodes, inst=epochs), method, alike)
            stem = f"{keys[label]}_condition"
            if "links" in settings.tests:
                test = own.tested(settings.test, n_jobs)
                found.append(Answer(result.method, stem, "Conditions", label, test))
            else:
                files[f"{method}_{stem}.csv"] = link_rows(own.con, None)
        options |= _test_options(settings, n_jobs) | _band_means(result)
        for a, b in label_pairs(nodes.labels, as_given=True) * bool(settings.tests):
            test = stats.compare_conditions(
                trials[a],
                trials[b],
                result.estimator,
                statistic=settings.questions.get("statistic", "measure"),
                n_permutations=settings.n_resamples,
                **options,
            )
            stem = f"{keys[a]}_{keys[b]}_contrast"
            found.append(
                Answer(result.method, stem, "Conditions", f"{a} minus {b}", test)
            )
    except ValueError as error:
        warn(f"The conditions could not be compared. {explain(error)}")
    return found, files


def confidence_limits(
    result: Result, settings: Settings, n_jobs: int | None
) -> list[tuple[Container, Container]]:
    """Return each band's limits, if the measure has time courses."""
    description = describe(result.con)
    has_limits = description.choices.get("form") != "regression"
    if not (has_limits and settings.is_time_resolved(result.method)):
        return []
    fewest, most = _LIMIT_SURROGATES
    drawn = {} if result.test is None else result.test.settings
    n = drawn.get("n_surrogates", settings.n_resamples) // _TEST_SURROGATES_PER_LIMIT
    options: Options = {"n_surrogates": min(max(n, fewest), most), "n_jobs": n_jobs}
    options |= {key: settings.test[key] for key in ("alpha", "rng")}
    options |= result.measure_options
    edges: list[Options] = [{"fmin": low, "fmax": high} for low, high in settings.bands]
    try:
        return [
            stats.confidence_bands(result.model, result.estimator, **options | band)
            for band in edges or [{}]
        ]
    except ValueError as error:
        warn(f"The time courses have no confidence bands. {explain(error)}")
        return []
