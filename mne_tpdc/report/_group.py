"""The report on a group of recordings."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import mne
import pandas as pd

from .. import viz
from .._containers import describe
from .._utils import Verbose, quote, verbose
from ..stats import Significance
from ..study import Contrast, by_band
from . import _html as html
from ._analysis import ENDS, Analysis, Finding, Results, count
from ._arguments import read_findings, with_checks
from ._combining import Combined, combine
from ._concerns import group_concerns
from ._html import Html
from ._limits import limitations
from ._links import flow_figure, link_summary, net_figure, network_figure
from ._methods import software_text
from ._questions import contrast_section, pseudo_pair_section
from ._scalp import Control, control_table, covariates_text
from ._statistics import criterion_text

_OF_RUNS = (
    "The group test takes the recordings to be independent. Several runs of one person "
    "speak only of that person."
)
_LIMITS = (
    "The group test says that a link is in more people than chance would give, not in "
    "everyone.",
    "Nodes with the same name are taken to lie at the same place in everyone.",
)
_OF_CONTRASTS = (
    "A link can differ between conditions or groups because its nodes' rhythms, noise "
    "or artefacts do, with no change in their coupling.",
    "Each comparison is corrected for its links, but not for the other comparisons.",
)
_BOX_PLOTS = 15


@verbose
def make_group_report(
    results: Mapping[str, Results],
    *,
    people: Mapping[str, str] | None = None,
    tasks: Mapping[str, str] | None = None,
    contrasts: Sequence[Contrast] = (),
    pseudo_pairs: Sequence[Significance] = (),
    left_out: Mapping[str, str] | None = None,
    scalp_control: Mapping[str, Any] | None = None,
    time_reversal: Mapping[str, Any] | None = None,
    report_files: Mapping[str, str] | None = None,
    warnings: Sequence[str] | None = None,
    title: str = "Directed connectivity: group",
    verbose: Verbose = None,
) -> mne.Report:
    """Make a report of the links that a group shares, as the command does.

    Each link is averaged over time and frequency, and then over the recordings by
    :func:`~mne_tpdc.network.average`. Tested results also get the test of
    :func:`~mne_tpdc.stats.group_links`, at the first recording's level and with its
    correction; ``"max"`` becomes ``"bonferroni"``.

    Parameters
    ----------
    results : dict
        Each recording's name and its result, a container or a Significance. For
        several measures, give each recording a list in the same order.
    people : dict | None
        Each recording's name and its person. A person's recordings then count once,
        by :func:`~mne_tpdc.study.combine_runs`.
    tasks : dict | None
        Each recording's name and its task. Every task gets a network of its own.
    contrasts : list of Contrast
        Differences across people, from :func:`~mne_tpdc.study.contrast` or
        :func:`~mne_tpdc.study.model_contrasts`. Each gets a section.
    pseudo_pairs : list of Significance
        For recordings of pairs, the results of
        :func:`~mne_tpdc.stats.compare_pseudo_pairs`.
    left_out : dict | None
        The name of each recording that has no result, and the cause.
    scalp_control : dict | None
        Each recording's name and its control, as :func:`make_report` takes it.
        Recordings that have none may be left out.
    time_reversal : dict | None
        The same for tests with ``null="time_reversal"``. If every recording has one,
        they get a group test too, and the links that survive both are marked.
    report_files : dict | None
        Each recording's name and its own report's file, relative to this report.
    warnings : list of str | None
        Warnings from the analysis, to be listed below the summary.
    title : str
        The report's title.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    report : mne.Report
        The report, to add to and to save.

    See Also
    --------
    make_report : The report on one recording.
    """
    if not isinstance(results, Mapping) or len(results) < 2:
        raise ValueError("results must be a dict of two or more recordings' results.")
    controls, reversals = scalp_control or {}, time_reversal or {}
    if unknown := sorted({*controls, *reversals} - {*results}):
        raise ValueError(f"There are checks of {quote(unknown)}, but no such results.")
    members = {
        name: with_checks(read_findings(each), controls.get(name), reversals.get(name))
        for name, each in results.items()
    }
    if len({len(findings) for findings in members.values()}) > 1:
        raise ValueError("Give each recording the same number of results.")
    if not all(isinstance(contrast, Contrast) for contrast in contrasts):
        raise TypeError("contrasts must be a list of results of study.contrast.")
    people, tasks = people or {}, tasks or {}
    if not (combined := combine(members, people, tasks)):
        raise ValueError("A group needs two people with recordings of the same task.")
    intro, methods = _texts(list(members), people, combined, contrasts)
    summary = [html.paragraph(intro)]
    summary += [html.caution(text) for text in _left_out(left_out or {})]
    summary += [html.callout(contrast.verdict) for contrast in contrasts]
    partners = read_findings(pseudo_pairs) if pseudo_pairs else []
    summary += [html.callout(finding.verdict) for finding in partners]
    for each in combined:
        ranked = each.finding.ranked[ENDS].merge(each.table, on=ENDS)
        summary += link_summary(each.finding, ranked, Analysis([each.finding]).is_fnirs)
    limits = [*[_OF_RUNS] * (not people), *_LIMITS, *_OF_CONTRASTS * bool(contrasts)]
    limits += limitations(Analysis([each.finding for each in combined]))
    sections = {
        "Summary": summary,
        **{contrast.title: contrast_section(contrast) for contrast in contrasts},
        "Real against pseudo-pairs": pseudo_pair_section(partners),
        "Recordings": [html.table(_recordings(members), report_files)],
        "Scalp control": _scalp_section(members),
        **dict(section for each in combined for section in _figures(each)),
        "Methods": list(map(html.paragraph, methods)),
        "Limits": [html.bullets(limits)],
    }
    return html.assemble(title, sections, warnings, group_concerns(members))


def _left_out(causes: Mapping[str, str]) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, cause in causes.items():
        names.setdefault(cause, []).append(name)
    return [
        f"{', '.join(each)} {'are' if each[1:] else 'is'} left out: {cause}"
        for cause, each in names.items()
    ]


def _recordings(members: Mapping[str, list[Finding]]) -> pd.DataFrame:
    nodes = {name: findings[0].con.names for name, findings in members.items()}
    everyones = dict.fromkeys(chain(*nodes.values()))
    rows = [
        (
            name,
            len(nodes[name]),
            quote(node for node in everyones if node not in nodes[name]) or "–",
            describe(findings[0].con).choices.get("order", "–"),
            covariates_text(findings[0].covariates, None),
            " ".join(finding.verdict for finding in findings),
        )
        for name, findings in members.items()
    ]
    columns = ["Recording", "Nodes", "Bad or absent", "Order", "Covariates", "Result"]
    return pd.DataFrame(rows, columns=columns)


def _scalp_section(members: Mapping[str, list[Finding]]) -> list[Html]:
    controls = {
        name + f", {finding.label}" * (len(findings) > 1): control
        for name, findings in members.items()
        for finding in findings
        if (control := Control.of(finding))
    }
    if not controls:
        return []
    text = (
        "Each recording's test was repeated among its short pairs, which see the scalp "
        "and not the brain. The table counts the links with an uncorrected p ≤ α."
    )
    if lacking := [n for n in members if all(f.control is None for f in members[n])]:
        text += f" There is no control for {quote(lacking, 20)}."
    return [html.paragraph(text), html.table(control_table(controls, "Recording"))]


def _figures(combined: Combined) -> Iterator[tuple[str, list[Html]]]:
    """Yield a section for each band."""
    by_person = {who: [*by_band(con).values()] for who, con in combined.means.items()}
    for index, group in enumerate(combined.finding.bands):
        result, caption = group.result, f"The group's mean of {group.which}."
        parts = [*net_figure(group, None), network_figure(caption, result)]
        if links := list(map(tuple, group.ranked[ENDS][:_BOX_PLOTS].to_numpy())):
            parts.append(html.plot(caption, viz.plot_matrix, result))
            means = {who: bands[index] for who, bands in by_person.items()}
            caption = f"Each person's mean, for the strongest of {group.which}."
            parts.append(html.plot(caption, viz.plot_group, means, links=links))
        yield f"{group.label} figures", parts + flow_figure(group)


def _texts(
    names: list[str],
    people: Mapping[str, str],
    combined: Sequence[Combined],
    contrasts: Sequence[Contrast],
) -> tuple[str, list[str]]:
    """Return the summary's first paragraph and the methods paragraphs."""
    findings = [each.finding for each in combined]
    n_people = len({people.get(name, name) for name in names})
    size = count(len(names), "recording") + f" of {n_people} people" * bool(people)
    unit = "people" if people else "recordings"
    intro = f"The group has {size}, whose nodes are matched by name."
    methods = [
        f"Each of {size} was analysed on its own. Each link was averaged over time and "
        f"frequency, and then over the n {unit} that have both of its nodes."
    ]
    tests = [finding.test for finding in findings if finding.test]
    if len(names) > sum(len(each.means) for each in combined if not each.index):
        methods.append(
            "A person's runs and sessions of one task were averaged first"
            + ", and their p-values combined by Fisher's method" * bool(tests)
            + "."
        )
    if tests:
        intro += (
            f" The group test counts the {unit} in which a link has an uncorrected "
            "p ≤ α, so it can find links that survive in no single report."
        )
    methods += dict.fromkeys(
        f"The number of {unit} with an uncorrected p ≤ {test.alpha:g} was tested "
        "against the binomial distribution, and a link counted as significant in the "
        f"group if {criterion_text(test)}. A link was not tested if fewer than two "
        f"{unit} have both of its nodes."
        for test in tests
    )
    if any(finding.reversal is not None for finding in findings):
        methods.append(
            "The recordings' tests against time reversal were combined in the same way."
        )
    compared = [f"{contrast.title}: {contrast.method}" for contrast in contrasts]
    return intro, [" ".join(methods), *compared, software_text([])]
