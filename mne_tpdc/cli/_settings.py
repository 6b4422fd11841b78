"""The options, checked as far as they can be without a recording."""

import argparse
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._signals import ELECTROMAGNETIC
from .._utils import check_n_jobs, check_option, check_order, whole_number
from ..connectivity import KINDS, RULES
from ..io import check_wavelengths, read_regions
from ..nirs import MOTION, check_band, check_between, in_metres, preprocess
from ..stats import NULLS, check_test_options, significance
from ._console import Refusal, explain, flag
from ._options import ESTIMATE, FNIRS, METHODS, PAIR, QUESTIONS, SELECTION, TEST

Options = dict[str, Any]


@dataclass(frozen=True)
class Settings:
    """All that shapes a result. The dicts hold the options given, by keyword."""

    methods: list[str]
    estimate: Options
    test: Options
    """With the library's defaults filled in."""
    fnirs: Options
    selection: Options
    covariates: list[str] | None
    """The words of ``--covariates``; None leaves the choice to each recording."""
    tests: list[str]
    """The words of ``--test``; none if there are no surrogates."""
    questions: Options
    """The options of the tests other than that of links."""
    conditions: bool
    """Whether each of several events gets a network, and they a contrast."""
    pair: Options
    """The two people's names and how to align them; empty for single recordings."""
    prepare: bool
    """Whether EEG, MEG and intracranial data go through ``prepare``."""
    is_method_open: bool
    """Whether no option asks for a method, or for the time courses of TPDC."""
    is_test_open: bool
    """Whether the test has none of its options."""

    @property
    def bands(self) -> list[tuple[float, float]]:
        """The bands, if there are several."""
        fmin, fmax = self.estimate.get("fmin"), self.estimate.get("fmax", ())
        return list(zip(fmin, fmax, strict=True)) if isinstance(fmin, list) else []

    @property
    def n_resamples(self) -> int:
        """The number for the tests that cannot stop early."""
        n = self.test["n_surrogates"]
        return _defaults(significance, TEST)["n_surrogates"] if n == "auto" else n

    @property
    def is_as_released(self) -> bool:
        """Whether the analysis of release 0.1.0 was asked for, with its tables."""
        return self.covariates == ["none"] and self.test["pooled"] is False

    def prepares(self, info: mne.Info) -> bool:
        """Tell whether a recording has channels that will go through ``prepare``."""
        types = set(info.get_channel_types())
        return self.prepare and not types.isdisjoint(ELECTROMAGNETIC)

    def is_time_resolved(self, method: str) -> bool:
        """Tell whether a method gives time courses."""
        is_windowed = "window" in self.estimate and "window" in METHODS[method]
        return is_windowed or method in ("tpdc", "sddtf")

    def check_trials(self, has_epochs: bool) -> None:
        """Refuse to shuffle trials where there will be none."""
        has_trials = has_epochs or "events" in self.selection
        if self.test["null"] == "trial_shuffle" and not has_trials:
            raise Refusal("--null trial_shuffle needs trials. Add --events.")
        if "baseline" in self.tests and not has_trials:
            raise Refusal(
                "--test baseline needs trials. Add --events, with a --tmin below 0."
            )

    def record(self, info: mne.Info | None = None) -> Options:
        """Return what must be equal for an earlier result to count as current."""
        test = dict(self.test)
        test["seed"] = test.pop("rng")
        return {
            "method": self.methods,
            **_defaults(preprocess, FNIRS),
            **self.fnirs,
            **self.selection,
            "covariates": self.covariates or "auto",
            **{key: value for key, value in self.estimate.items() if value != "auto"},
            **test,
            **({} if self.tests in ([], ["links"]) else {"test": self.tests}),
            **self.questions,
            **self.pair,
            "conditions": self.conditions,
            # Only where it applies, so that the flag leaves other results current.
            "prepare": self.prepare if info is None else self.prepares(info),
        }


@dataclass(frozen=True)
class Run:
    """Where and how the work is done, which changes no result."""

    out: Path
    overwrite: bool
    n_jobs: int | None
    scheduler: str | None
    debug: bool


def read_options(args: argparse.Namespace) -> tuple[Settings, Run]:
    """Check the options against each other and against what the library takes."""

    def given(names: tuple[str, ...]) -> Options:
        return {n: v for n in names if (v := getattr(args, n, None)) is not None}

    methods = getattr(args, "method", None) or ["tpdc"]
    try:
        check_n_jobs(args.n_jobs)
        if args.scheduler is not None and args.n_jobs is not None:
            raise ValueError("--scheduler uses all its workers. Leave out --n-jobs.")
        if not args.out.strip():
            raise ValueError("--out is empty. Name a folder.")
        settings = Settings(
            methods,
            _checked_estimate(given(ESTIMATE), methods),
            _checked_test(given(TEST)) | {"rng": args.seed},
            _checked_fnirs(given(FNIRS)),
            _checked_selection(given(SELECTION)),
            _checked_covariates(given(("covariates", "short_regression"))),
            _checked_tests(args),
            given(QUESTIONS),
            _has_conditions(given(("events", "conditions"))),
            _checked_pair(given(PAIR)),
            getattr(args, "prepare", None) is not False,
            is_method_open=_is_method_open(args),
            is_test_open=not given(TEST),
        )
        _check_questions(settings)
        _check_duration_is_used(settings)
    except (ValueError, TypeError, OSError) as error:
        raise Refusal(explain(error)) from error
    out = Path(args.out).expanduser()
    return settings, Run(out, args.overwrite, args.n_jobs, args.scheduler, args.debug)


def _is_method_open(args: argparse.Namespace) -> bool:
    is_shaped = any(getattr(args, x, None) for x in ("method", "memory", "duration"))
    return not is_shaped and not {"change", "baseline"} & {*getattr(args, "test", ())}


def _checked_tests(args: argparse.Namespace) -> list[str]:
    tests = getattr(args, "test", ["links"])
    if args.n_surrogates == 0 and tests != ["links"]:
        raise ValueError("--n-surrogates 0 skips the tests. Leave out --test.")
    return [] if args.n_surrogates == 0 else tests


def _has_conditions(options: Options) -> bool:
    events = options.get("events", [])
    has_several = len(events) > 1 or any("," in text for text in events)
    if options.get("conditions") and not has_several:
        raise ValueError("--conditions needs two or more --events.")
    return has_several and options.get("conditions", True)


def _checked_pair(options: Options) -> Options:
    if not options.pop("pair", False):
        if options:
            raise ValueError(f"{flag(next(iter(options)))} is only for --pair.")
        return {}
    people = options.setdefault("people", ["person1", "person2"])
    if len(set(people)) != 2 or len(people) != 2 or "/" in "".join(people):
        raise ValueError("--people takes two different names, which hold no '/'.")
    return options


def _check_questions(settings: Settings) -> None:
    tests, questions, selection = settings.tests, settings.questions, settings.selection
    for option, test in (("baseline", "baseline"), ("rest", "task")):
        if option in questions and test not in tests:
            raise ValueError(f"{flag(option)} is only for --test {test}.")
    if "statistic" in questions and not ("task" in tests or settings.conditions):
        raise ValueError("--statistic is only for --test task, or several --events.")
    for test in {"change", "baseline"}.intersection(tests):
        if not any(map(settings.is_time_resolved, settings.methods)):
            raise ValueError(
                f"--test {test} needs a measure over time: --method tpdc or sddtf, or "
                "gc with --window."
            )
    start, end = questions.get("baseline", (selection.get("tmin", 0), 0))
    if "baseline" in questions and start >= end:
        raise ValueError("--baseline must be START END in seconds, as in -1 0.")
    if "baseline" in tests and "events" in selection and start >= end:
        raise ValueError(
            "--test baseline needs time before the events. Give a --tmin below 0, or "
            "--baseline START END."
        )
    has_null = settings.test["null"] != "auto"
    if has_null and "links" not in tests:
        raise ValueError("--null is only for --test links.")


def _check_duration_is_used(settings: Settings) -> None:
    selection = settings.selection
    if "events" in selection:
        uses_duration = "tmax" not in selection
    else:
        uses_duration = any(map(settings.is_time_resolved, settings.methods))
    if "duration" in selection and not uses_duration and "task" not in settings.tests:
        raise ValueError(
            "--duration would do nothing here. It shades the events in time courses, "
            "ends the epochs if there is no --tmax, or the blocks of --test task."
        )


def _defaults(function: Callable[..., Any], names: tuple[str, ...]) -> Options:
    parameters = inspect.signature(function).parameters
    return {name: parameters[name].default for name in names}


def _checked_estimate(options: Options, methods: list[str]) -> Options:
    for name in options:
        takers = [method for method in METHODS if name in METHODS[method]]
        if not set(takers) & set(methods):
            raise ValueError(
                f"{flag(name)} is only for --method {', '.join(takers)}, and would do "
                f"nothing for {', '.join(methods)}."
            )
    if "step" in options and "window" not in options and methods != ["sddtf"]:
        raise ValueError("--step is the time between windows, so it needs --window.")
    if isinstance(order := options.get("order", "auto"), str):
        check_option("--order, unless a number,", order, RULES)
    else:
        check_order(whole_number("order", order), 2)
    if isinstance(memory := options.get("memory", "auto"), str):
        check_option("--memory, unless a time in seconds,", memory, ("auto",))
    if "kind" in options:
        check_option("kind", options["kind"], KINDS)
    fmin, fmax = options.get("fmin", 0), options.get("fmax", float("inf"))
    if np.shape(fmin) != np.shape(fmax):
        raise ValueError(
            "--fmin and --fmax need one value for each band, as in --fmin 4 8 --fmax 8 "
            "13."
        )
    if np.any(np.greater(fmin, fmax)):
        raise ValueError("--fmin must not exceed --fmax.")
    if isinstance(fmin, list):  # in rising order, each once
        edges = np.unique([fmin, fmax], axis=1).squeeze().tolist()
        options["fmin"], options["fmax"] = edges
    return options


def _checked_test(given: Options) -> Options:
    test = _defaults(significance, TEST) | given
    if not test["n_surrogates"]:
        test["pooled"] = False  # so --no-pooled is true, and no fault
        idle = [n for n in given if n != "n_surrogates" and given[n] is not False]
        if others := ", ".join(map(flag, idle)):
            raise ValueError(f"--n-surrogates 0 skips the test. Leave out {others}.")
    test["correction"] = check_test_options(
        "n_surrogates", test["n_surrogates"] or 1, test["alpha"], test["correction"]
    )
    if "n_surrogates" not in given and test["pooled"]:
        test["n_surrogates"] = "auto"
    test["null"] = test["null"].replace("-", "_")
    check_option("null", test["null"], ("auto", *NULLS))
    takes_block = test["null"] in NULLS and NULLS[test["null"]].takes_block
    if test["block"] is not None and not takes_block:
        raise ValueError(
            "--block is only for a --null that shuffles or reverses blocks."
        )
    return test


def _checked_fnirs(options: Options) -> Options:
    if "age" in options:
        check_between("age (in years)", options["age"], 0, 120)
    if "motion" in options:
        motion = options["motion"].lower()
        check_option("motion", motion, [name or "none" for name in MOTION])
        options["motion"] = None if motion == "none" else motion
    if band := options.get("pulse_band"):
        try:
            options["pulse_band"] = check_band(None if band == ["none"] else band)
        except ValueError:
            raise ValueError(
                "--pulse-band must be LOW HIGH in Hz, such as 1 3 for 60 to 180 beats "
                f"a minute, or none; got {' '.join(band)!r}."
            ) from None
    if distances := options.get("distances"):
        named = dict(item.split("=", 1) for item in distances if "=" in item)
        if named and len(named) != len(distances):
            raise ValueError("--distances must name each pair once, or none at all.")
        values = in_metres(list(named.values()) or distances).tolist()
        options["distances"] = dict(zip(named, values, strict=False)) or values
    return options


def _checked_covariates(options: Options) -> list[str] | None:
    if "covariates" not in options:
        return ["none"] if options.get("short_regression") else None
    words = sorted(set(options["covariates"]))
    if "none" not in map(str.lower, words):
        return words
    if len(words) > 1:
        raise ValueError("--covariates none cannot be combined with other covariates.")
    return ["none"]


def _checked_selection(options: Options) -> Options:
    start = options.get("tmin", 0.0 if "events" in options else -float("inf"))
    if start >= options.get("tmax", float("inf")):
        raise ValueError(f"--tmax must be later than the start, {start:g} s.")
    if "wavelengths" in options:
        check_wavelengths(options["wavelengths"])
    if "rois" in options:
        options["rois"] = read_regions(options["rois"], verbose="warning")
        if len(options["rois"]) < 2:
            raise ValueError("--rois names one region, and a link needs two.")
        if set(options.get("picks", ["hbo"])) not in ({"hbo"}, {"hbr"}):
            raise ValueError("With --rois, --picks can only be hbo or hbr.")
    return options
