"""The sections on a study's question: change, task, baseline, conditions, groups."""

from collections.abc import Sequence

from .. import viz
from ..study import Contrast
from . import _html as html
from ._analysis import ENDS, Analysis, Finding
from ._html import Html
from ._links import link_rows, network_figure, time_courses
from ._statistics import criterion_text

_BOX_PLOTS = 12
_MEANING = {
    "links": "A link that survives in one condition and not in another does not show "
    "that the two differ. Only a test of their difference does.",
    "change": "This asks whether a link's coefficients vary over time more than those "
    "of a constant model would. It does not say when, or that the task is the cause. "
    "The table's mean is the link's strength, and not the size of its change.",
    "task": "Each block is compared with an equally long rest just before it, so both "
    "sides have the same amount of data. A positive value is a link that is stronger "
    "in the task. Physiology that follows the task can give such a difference too.",
    "baseline": "Each time in the epochs is compared with the link's mean in the "
    "baseline. A positive value is a link that is stronger than in the baseline.",
    "mixtures": "One condition is compared with random mixtures of both conditions' "
    "trials. A link survives where the conditions differ, and not where it merely "
    "exists. The table's mean is the link's strength in this condition.",
    "conditions": "The trials were exchanged between the two conditions. A positive "
    "value is a link that is stronger in the first. The result speaks of this "
    "recording, and not of people in general.",
}
_OF_NETWORKS = (
    "The network-based statistic tests connected sets of links. A link's corrected "
    "p-value is that of its set: the set holds an effect somewhere, but no single link "
    "of it is shown to differ."
)
_HEADINGS = {
    "source": "Source",
    "target": "Target",
    "difference": "Difference",
    "estimate": "Estimate",
    "statistic": "t",
    "effect_size": "Effect size",
    "p": "p",
    "p_corrected": "Corrected p",
}


def question_section(analysis: Analysis, findings: Sequence[Finding]) -> list[Html]:
    """Show a recording's further tests, each with its table and a few figures."""
    questions = dict.fromkeys(f.test.question for f in findings if f.test)
    parts = [html.paragraph(_MEANING[q]) for q in questions if q in _MEANING]
    for finding in (band for each in findings for band in each.bands):
        parts.append((html.callout if finding.test else html.caution)(finding.verdict))
        if finding.ranked.empty:
            continue
        caption = f"{finding.label}: {finding.which}."
        parts += link_rows(finding, finding.ranked)
        parts.append(network_figure(caption, finding.in_band, analysis.info))
        if finding.test and finding.test.question != "links":
            parts += time_courses(analysis, finding)
    return parts


def pseudo_pair_section(findings: Sequence[Finding]) -> list[Html]:
    """Show the links that need the real partner."""
    parts = []
    for finding in findings:
        used = finding.result.settings
        if finding.test is None or finding.test.question != "pseudo_pairs":
            raise ValueError("pseudo_pairs must come from stats.compare_pseudo_pairs.")
        method = (
            f"Each link between the people of {used['n_pairs']} pairs was tested, "
            f"one-sided, against {used['n_permutations']:,} exchanges of the partners, "
            f"at {criterion_text(finding.test)}. {used['interpretation']}"
        )
        parts += [html.callout(finding.verdict), html.paragraph(method)]
        parts += link_rows(finding, finding.ranked)
        parts.append(network_figure("Links that need the partner.", finding.result))
    return parts


def contrast_section(contrast: Contrast) -> list[Html]:
    """Show a difference across people, with each person's values."""
    table, result = contrast.table, contrast.result
    table = table[table["p"].notna()].sort_values("statistic", key=abs, ascending=False)
    table = table.sort_values(["p_corrected", "p"], kind="stable")
    found = table[table["significant"]]
    parts = [html.callout(contrast.verdict), html.paragraph(contrast.method)]
    if found.empty:
        text = (
            "This is no evidence that the effect is absent: few people show only "
            "large effects. The links below came closest, and may all be noise."
        )
        closest = table[:5].filter(_HEADINGS).rename(columns=_HEADINGS)
        caption = "The estimates. None is significant."
        matrix = html.plot(caption, viz.plot_matrix, result.connectivity)
        parts += [html.paragraph(text), html.table(closest)]
        return [*parts, html.folded("Every link's estimate", matrix)]
    if result.settings["correction"] == "nbs":
        parts.append(html.caution(_OF_NETWORKS))
    parts += html.long_table(found.filter(_HEADINGS).rename(columns=_HEADINGS))
    parts.append(network_figure("The significant links.", result))
    parts.append(html.plot("The same links as a matrix.", viz.plot_matrix, result))
    if contrast.sides:
        value = "value" if len(contrast.sides) > 1 else "difference"
        caption = (
            f"Each person's {value}, for the links with the smallest p-values. They "
            "were chosen by these data, so they overstate the effect."
        )
        links = found[ENDS][:_BOX_PLOTS]
        parts.append(html.plot(caption, viz.plot_group, contrast.sides, links=links))
    return parts
