"""The sections on the links: the summary and the figures."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import pandas as pd

from .. import viz
from .._containers import describe
from .._signals import people_of, person_of
from .._utils import as_bytes
from . import _html as html
from ._analysis import ENDS, REVERSAL_COLUMNS, Analysis, Finding, Result, count
from ._html import Html
from ._methods import data_text
from ._planted import score
from ._scalp import Control, covariates_text

_TIME_COURSES = 3
_HEADINGS = {
    "source": "Source",
    "target": "Target",
    "n": "n",
    "mean": "Mean",
    "sd": "SD",
    "entropy": "Entropy (bits)",
    "n_significant": "With p ≤ α",
    "p_corrected": "Corrected p",
    REVERSAL_COLUMNS[0]: "Corrected p of reversal",
    REVERSAL_COLUMNS[1]: "Survives reversal",
}
_NET_ONLY = (
    "Time reversal tests only the net direction: of two opposite links it keeps at "
    "most the stronger, and two equal ones cancel."
)


def summary_section(analysis: Analysis) -> list[Html]:
    """Say what was analysed, and which links survive."""
    findings, parts = analysis.findings, []
    if analysis.planted is not None:
        found = score(findings[0], analysis.planted, analysis.without_covariates)
        parts.append(html.caution(f"Simulated data: no person was measured. {found}"))
    described = dict.fromkeys(
        f"{data_text(analysis, finding)}."
        + f" Covariates: {covariates_text(finding.covariates, analysis.short)}."
        * bool(finding.covariates)
        for finding in findings
    )
    parts += map(html.paragraph, described)
    for finding in findings:
        parts += link_summary(finding, finding.ranked, analysis.is_fnirs)
    parts += [html.callout(finding.verdict) for finding in analysis.further]
    return parts


def link_summary(finding: Finding, ranked: pd.DataFrame, is_fnirs: bool) -> list[Html]:
    """State the verdict, and tabulate the ranked links."""
    parts = [(html.callout if finding.test else html.caution)(finding.verdict)]
    parts += map(html.paragraph, check_summary(finding, is_fnirs))
    if len(finding.bands) == 1:
        parts += link_rows(finding, ranked)
    for band in finding.bands if len(finding.bands) > 1 else ():
        rows = band.ranked
        if "fmin" in ranked:  # a group's table, with a row per link and band
            at_edge = ranked[["fmin", "fmax"]] == list(describe(band.con).bands[0])
            rows = rows[ENDS].merge(ranked[at_edge.all(axis=1)], on=ENDS)
        parts += [html.paragraph(band.verdict), *link_rows(band, rows)]
    if finding.test and len(ranked):
        parts.append(html.paragraph("A link is no proof of cause: see Limits."))
    return parts


def link_rows(finding: Finding, ranked: pd.DataFrame) -> list[Html]:
    """Tabulate the ranked links, if there are any."""
    if ranked.empty:
        return []
    table = ranked.filter(_HEADINGS).dropna(axis=1, how="all").rename(columns=_HEADINGS)
    if not finding.is_directed:
        table = table.rename(columns={"Source": "Between", "Target": "And"})
    if finding.test and finding.test.difference:
        table = table.rename(columns={"Mean": "Difference"})
    if finding.test:
        return html.long_table(table)
    strongest = html.table(table[: html.MOST_ROWS])
    which = "listed" if describe(finding.con).is_selection else "untested"
    return [html.folded(f"The {which} links, strongest first", strongest)]


def check_summary(finding: Finding, is_fnirs: bool) -> list[str]:
    """Give the scalp control's outcome, and what else speaks against the links."""
    lines = []
    if (control := Control.of(finding)) and not control.fails:  # else it has a warning
        shares = f" {control.shares_text}" * control.can_judge
        lines.append(f"Scalp control: {control.outcome}.{shares}")
    if is_fnirs and finding.test:
        lines += _shared_optode_text(finding.ranked)
    if finding.reversal is not None and finding.n_net < len(finding.ranked):
        cause = "volume conduction, by which several nodes see the same source"
        cause = "blood flow that the nodes share" if is_fnirs else cause
        lines.append(f"A link that fails time reversal may be {cause}. {_NET_ONLY}")
    elif finding.is_net_tested and len(finding.ranked):
        lines.append(_NET_ONLY)
    return lines


def _shared_optode_text(links: pd.DataFrame) -> list[str]:
    """Count the links between pairs that have a source or a detector in common."""

    def optodes(name: str) -> set[tuple[str, str]]:
        pair = re.search(r"(S\d+)_(D\d+) ", name)
        return {(person_of(name), each) for each in (pair.groups() if pair else ())}

    ends = links[ENDS].to_numpy()
    if not (n_shared := sum(bool(optodes(a) & optodes(b)) for a, b in ends)):
        return []
    return [
        f"In {n_shared:,} of {count(len(links), 'link')}, the two channels share a "
        "source or a detector. They see partly the same tissue, which can pass for a "
        "link."
    ]


def figure_section(analysis: Analysis, finding: Finding) -> list[Html]:
    """Draw one result in every way that suits its axes."""
    con, in_band, which = finding.con, finding.in_band, finding.which
    caption = f"The network of {which}."
    parts = net_figure(finding, analysis.info)
    parts.append(network_figure(caption, in_band, analysis.info))
    if finding.test and finding.ranked.empty:
        caption = "No link survives the test, so these values may all be noise."
        estimate = html.plot(caption, viz.plot_grid, con)
        return [*parts, html.folded("The estimates that did not survive", estimate)]
    parts.append(html.plot(f"The mean of {which}.", viz.plot_matrix, in_band))
    words = {"freqs": "frequency", "times": "time"}
    if axes := [words[dim] for dim in words if con.xarray.sizes.get(dim, 1) > 1]:
        caption = f"By {' and '.join(axes)}: {which}."
        parts.append(html.plot(caption, viz.plot_grid, finding.result))
    if "time" in axes:
        parts += time_courses(analysis, finding)
    if "time" in axes and len(people_of(con.names)) < 2:  # it draws one head
        animation = partial(_animation, finding, analysis.info)
        parts.append(html.optional(animation, "The animation"))
    return parts + flow_figure(finding)


def network_figure(caption: str, result: Result, info: mne.Info | None = None) -> Html:
    """Draw a network on one head, or on the heads of the people whose nodes it has."""
    if len(people_of(Finding(result).con.names)) < 2:
        return html.plot(caption, viz.plot_network, result, info=info)
    caption += " Only those between people are drawn."
    return html.plot(caption, viz.plot_people, result)


def time_courses(analysis: Analysis, finding: Finding) -> list[Html]:
    """Draw the first links over time, with their confidence bands if there are any."""
    if finding.con.xarray.sizes.get("times", 1) < 2:
        return []
    options: dict[str, Any] = {"limits": analysis.limits_of(finding)}
    if isinstance(analysis.inst, mne.io.BaseRaw):
        options |= {"raw": analysis.inst, "duration": analysis.duration}
    band = (
        " The band is pointwise: it covers the estimate's noise at each time, and is "
        "no test of change."
    ) * (options["limits"] is not None)
    return [
        html.plot(
            f"The time course of link {rank} in the table.{band}",
            viz.plot_link,
            finding.in_band,
            link.source,
            link.target,
            **options,
        )
        for rank, link in enumerate(finding.ranked[:_TIME_COURSES].itertuples(), 1)
    ]


def net_figure(finding: Finding, info: mne.Info | None) -> list[Html]:
    """Draw the links that also survive time reversal, or say that none does."""
    if finding.reversal is None or finding.ranked.empty:
        return []
    if not finding.n_net:
        return [html.caution("None of the links below survives time reversal.")]
    net = replace(finding.in_band, significant=finding.survives_both)
    caption = "The links that survive both the test and time reversal."
    others = "The figures below also show the links that fail time reversal."
    parts = [network_figure(caption, net, info)]
    return parts + [html.caution(others)] * (finding.n_net < len(finding.ranked))


def flow_figure(finding: Finding) -> list[Html]:
    """Draw each node's outflow and inflow, if there are directed links to show."""
    caption = f"What each node sends and receives through {finding.which}."
    has_flow = finding.is_directed and len(finding.ranked)
    has_flow = has_flow and not describe(finding.con).holds_lags  # lags do not add up
    return [html.plot(caption, viz.plot_flow, finding.in_band)] if has_flow else []


def _animation(finding: Finding, info: mne.Info | None) -> Html:
    save = partial(viz.animate_network, finding.in_band, info=info, show=False)
    caption = "The network over time. Noise also makes the arrows swell and shrink."
    return html.picture(as_bytes(save, ".gif"), "gif", caption)
