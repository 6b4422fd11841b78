"""The command line. An option left out is None, and the library's default applies."""

import argparse
import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__
from ._options import ALIASES, METHODS, TESTS

_VERSION = f"mne-tpdc {__version__}"
_DEMO_SURROGATES = 199  # enough for a null pooled over its links, and quick
_EDGES = ("fmin", "fmax")
_LABELS = ("events", "rest")  # they may hold commas, and are split per recording
_EXAMPLES = """\
examples:
  mne-tpdc run sub-*.snirf --out results
  mne-tpdc run sub-*.snirf --out results --rois regions.csv --n-jobs 4
  mne-tpdc run motor.edf --out results --method sddtf --picks C3 Cz C4 \\
      --events T1 --tmin -1 --tmax 3
  mne-tpdc run bold.csv --out results --tr 2 --method gc --covariates WM CSF
  mne-tpdc run rest.edf --out results --method pdc --fmin 4 8 13 --fmax 8 13 30
  mne-tpdc run sub-*.snirf --out results --test links task --duration 10
"""
_BIDS_EXAMPLES = """\
examples:
  mne-tpdc bids study study/derivatives/mne-tpdc participant --n-jobs 4
  mne-tpdc bids study study/derivatives/mne-tpdc group --formula "~ group + age"
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self.add_argument("--version", action="version", version=_VERSION)

    def error(self, message: str) -> NoReturn:
        # The usage would bury the cause under twenty lines.
        self.exit(2, f"mne-tpdc: error: {message} (see {self.prog} --help)\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the arguments, and refuse those that are wrong on their face."""
    parser = _Parser(
        prog="mne-tpdc",
        description="Which region drives which: from recordings to tested links.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    run = commands.add_parser(
        "run",
        help="analyse recordings and write reports",
        usage="mne-tpdc run FILE... --out DIR [options]",
        description="Write a report, containers and a table of links for each file,\n"
        "and a group report for several. Times are in seconds.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    bids = commands.add_parser(
        "bids",
        help="analyse a BIDS folder, first each participant and then the group",
        usage="mne-tpdc bids BIDS_DIR OUT_DIR {participant,group} [options]",
        description="The participant level analyses each recording as run does. The\n"
        "group level combines its results, and needs none of its options again.",
        epilog=_BIDS_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    demo = commands.add_parser(
        "demo",
        help="analyse a simulated recording with a known network",
        description="Simulate an fNIRS recording and analyse it as run would.",
    )
    run.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="SNIRF, Homer .nirs, a NIRx folder, Hitachi, BOXY, FIF, any EEG or MEG "
        "file that MNE reads, or with --tr a table of time series",
    )
    for command in (run, demo):
        out = "the folder for the results"
        command.add_argument("--out", required=True, metavar="DIR", help=out)
    _add_bids(bids)
    for add in (
        *(_add_running, _add_measure, _add_questions, _add_test, _add_selection),
        *(_add_fnirs, _add_covariates, _add_group),
    ):
        add(run)
        add(bids)
    _add_pair(run)
    _add_running(demo)
    _add_test(demo)
    demo.set_defaults(n_surrogates=_DEMO_SURROGATES)
    args = parser.parse_args(argv)
    if args.command != "demo":
        _settle_lists(args, run if args.command == "run" else bids)
    return args


def _add_bids(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bids_dir", metavar="BIDS_DIR", help="the folder that holds the sub-* folders")
    add("out", metavar="OUT_DIR", help="the derivatives folder to write")
    add("level", choices=("participant", "group"), help="the level of analysis")
    add = parser.add_argument_group("recordings").add_argument
    # The BIDS Apps convention spells these with an underscore, and most apps without.
    for entity in ("participant", "session", "task", "run"):
        flags = f"--{entity}-label", f"--{entity}_label", f"--{entity}"
        add(*flags, **_many("LABEL"), help=f"take only these {entity}s")
    add("--datatype", **_many("NAME"), help="any of nirs, eeg, meg and ieeg")


def _add_running(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--overwrite", action="store_true", help="redo and replace existing results")
    add("--n-jobs", type=int, metavar="N", help="cores to use; by default all")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add("--debug", action="store_true", help="stop at an error, with its traceback")


def _add_measure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("measure").add_argument
    names = ", ".join(METHODS)
    default = "tpdc if not given, but pdc for over 40 EEG or MEG channels"
    add("--method", **_many("NAME"), help=f"any of {names} (or gc); {default}")
    add("--kind", help="for tpdc and pdc: pdc, gpdc, rpdc or wpdc")
    edges: dict[str, Any] = {"nargs": "+", "metavar": "HZ"}
    add("--fmin", **edges, help="the band's lower edge; one for each of several bands")
    add("--fmax", **edges, help="the upper edge of each band")
    add("--order", type=_or_word(int), help="the number of lags, or a criterion")
    add("--memory", type=_or_word(_positive), metavar="S", help="TPDC's memory")
    add("--window", type=_positive, metavar="S", help="the window for sddtf and gc")
    add("--step", type=_positive, metavar="S", help="the time between windows")
    switch = argparse.BooleanOptionalAction
    add("--detrend", action=switch, help="remove each trial's or stretch's own line")
    add("--ensemble", action=switch, help="remove the mean and SD over trials")


def _add_questions(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("questions").add_argument
    tests = (
        "any of links (the default: does a link exist), change (over time), task "
        "(blocks against the rest before them) and baseline (epochs against theirs)"
    )
    add("--test", **_many("NAME"), help=tests)
    baseline = "for --test baseline; by default from the epochs' start to 0"
    add("--baseline", nargs=2, type=_finite, metavar=("START", "END"), help=baseline)
    rest = "for --test task: annotations that mark rest; by default any named rest"
    add("--rest", **_many("LABEL"), help=rest)
    statistic = "what --test task and the conditions compare; measure if not given"
    add("--statistic", choices=("measure", "coefficients"), help=statistic)
    conditions = "with several --events, each one's network and their contrast"
    add("--conditions", action=argparse.BooleanOptionalAction, help=conditions)


def _add_pair(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("two people at once").add_argument
    pair = "join the files two by two; a SNIRF file with two people is a pair itself"
    add("--pair", action="store_true", help=pair)
    names = "the two people's names, such as parent child"
    add("--people", nargs=2, metavar="NAME", help=names)
    choices = ("auto", "events", "clock", "start")
    add("--align", choices=choices, help="what puts the two on one clock")
    add("--sync-event", metavar="LABEL", help="the event to align them by")
    pseudo = "test the links between partners against people of different pairs"
    add("--pseudo-pairs", action="store_true", help=pseudo)


def _add_group(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("differences across people").add_argument
    table = "a table with a row per participant; for bids, participants.tsv"
    add("--participants", metavar="TABLE", help=table)
    add("--group-by", metavar="COLUMN", help="compare its groups; by default 'group'")
    add("--formula", help="a model of each link in place of that, as '~ group + age'")
    choices = ("nbs", "max", "fdr", "none")
    add("--group-correction", choices=choices, help="nbs if not given")


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("significance test").add_argument
    surrogates = "by default 200 to 1,000, until the result settles; 0 skips the test"
    add("--n-surrogates", type=_count, metavar="N", help=surrogates)
    add("--alpha", type=float, metavar="P", help="the level for corrected p-values")
    add("--correction", help="for testing all links: fdr, max or none")
    add("--null", metavar="NAME", help="another null, such as time_reversal")
    block = "for a block shuffle or time reversal"
    add("--block", type=_positive, metavar="S", help=block)
    pooled = "take the p-values from a null pooled over the links"
    add("--pooled", action=argparse.BooleanOptionalAction, help=pooled)
    add("--seed", type=_count, default=0, metavar="N", help="0 if not given")


def _add_covariates(parser: argparse.ArgumentParser) -> None:
    text = (
        "signals that enter the model but are not nodes: any of short, aux, task and "
        "channel names or types; or none. If not given, fNIRS uses its good short pairs"
    )
    group = parser.add_argument_group("covariates")
    group.add_argument("--covariates", **_many("NAME"), help=text)


def _add_selection(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channels and times").add_argument
    add("--picks", **_many("NAME"), help="channels, fNIRS pairs or types to use")
    add("--exclude", **_many("NAME"), help="channels, pairs or columns to leave out")
    add("--rois", metavar="TABLE", help="average by this table of channel and region")
    add("--tr", type=_positive, metavar="S", help="the time between a table's rows")
    prepare = "for EEG and MEG: remove hum, lower the rate, drop unusable channels"
    add("--prepare", action=argparse.BooleanOptionalAction, help=prepare)
    add("--resample", type=_positive, metavar="HZ", help="lower the sampling rate")
    add("--events", **_many("LABEL"), help="cut epochs around these annotations")
    add("--tmin", type=_finite, metavar="S", help="start of the epochs, or of the data")
    add("--tmax", type=_finite, metavar="S", help="end of the epochs, or of the data")
    add("--duration", type=_positive, metavar="S", help="for events that have none")


def _add_fnirs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("fNIRS preprocessing").add_argument
    add("--age", type=_finite, metavar="YEARS", help="for the path length factor")
    add("--motion", help="spline+wavelet, spline, wavelet, tddr or none")
    nearest = "regress out the nearest short pair, in place of the default covariates"
    add("--short-regression", action=argparse.BooleanOptionalAction, help=nearest)
    distances = (
        "source-detector distances in metres, if the file's are wrong or missing "
        "(Hitachi): one for all, one per pair, or S1_D1=0.03 ..."
    )
    add("--distances", **_many("M"), help=distances)
    add("--wavelengths", **_many("NM"), help="for BOXY: of the sources at each place")
    add("--pulse-band", **_many("HZ"), help="LOW HIGH of the pulse check, or none")


def _many(metavar: str) -> dict[str, Any]:
    return {"nargs": "+", "action": "extend", "metavar": metavar}


def _settle_lists(args: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Split each list at commas, and move files that ended up in one to ``files``."""
    for name, values in vars(args).items():
        if name in ("files", "baseline") or not isinstance(values, list):
            continue
        # In "--method pdc a.snirf", argparse takes the file for a second method.
        if args.command == "run":
            values = _without_files(values, args.files, is_edge=name in _EDGES)
        if name not in _LABELS:
            values = [part.strip() for value in values for part in value.split(",")]
        if not (values := [value for value in values if value]):
            parser.error(f"--{name.replace('_', '-')} is empty")
        setattr(args, name, values)
    methods = [ALIASES.get(m.lower(), m.lower()) for m in args.method or ()]
    if unknown := [name for name in methods if name not in METHODS]:
        parser.error(f"--method {unknown[0]!r} is not one of {', '.join(METHODS)}")
    args.method = [name for name in METHODS if name in methods]
    tests = [name.lower() for name in args.test or ["links"]]
    if unknown := [name for name in tests if name not in TESTS]:
        parser.error(f"--test {unknown[0]!r} is not one of {', '.join(TESTS)}")
    args.test = [name for name in TESTS if name in tests]
    for name, convert in zip(_EDGES, (_not_negative, _positive), strict=True):
        try:
            edges = [convert(text) for text in getattr(args, name) or ()]
        except argparse.ArgumentTypeError as error:
            parser.error(f"argument --{name}: {error}")
        setattr(args, name, edges[0] if len(edges) == 1 else edges or None)
    if args.command == "run" and not args.files:
        parser.error("give at least one FILE, before the options")


def _without_files(values: list[str], files: list[str], *, is_edge: bool) -> list[str]:
    """Move a list's files to ``files``. Among numbers, any word is taken for one."""
    found = [
        text
        for text in values[1:]
        if (Path(text).suffix and os.path.exists(text))
        or (is_edge and not re.fullmatch(r"[-+\d.,eE ]+", text))
    ]
    files += found
    return [text for text in values if text not in found]


def _number(kind: type, what: str, accept: Callable[[float], bool]) -> Any:
    def convert(text: str) -> Any:
        try:
            if math.isfinite(value := kind(text)) and accept(value):
                return value
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"must be {what}; got {text!r}")

    return convert


def _or_word(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def number(text: str) -> Any:  # argparse names this function in its error
        return text.lower() if text.isalpha() else convert(text)

    return number


_finite = _number(float, "a number", lambda value: True)
_positive = _number(float, "a number above 0", lambda value: value > 0)
_not_negative = _number(float, "a number of 0 or more", lambda value: value >= 0)
_count = _number(int, "a whole number of 0 or more", lambda value: value >= 0)
