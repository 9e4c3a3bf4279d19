"""The report's verdicts and its table, as HTML."""

from collections.abc import Sequence

from sot._support.tables import escaped, listed
from sot.compare.report.charts import colour
from sot.compare.summary import Summary
from sot.compare.verdict import Finding, grouped, outcomes


def _details(group: Sequence[Finding]) -> str:
    """What these setups share, and then what sets some of them apart."""
    shared = [detail for detail in group[0].details if all(detail in found.details for found in group)]
    apart = grouped(("; ".join(d for d in found.details if d not in shared), found.setup) for found in group)
    lines = [escaped("; ".join(shared))]
    lines += [f"<b>{escaped(listed(names, len(names)))}:</b> {escaped(text)}" for text, names in apart.items() if text]
    return f"<ul>{''.join(f'<li>{line}</li>' for line in lines if line)}</ul>"


def _verdict(summary: Summary, k: int) -> str:
    """A line for each outcome on this level, with the setups that have it."""

    def named(setup: str) -> str:
        swatch = f'<i style="background:{colour(summary.setups.index(setup))}"></i>'
        return f'<span class="setup">{swatch}{escaped(setup)}</span>'

    findings, parts = summary.findings(k), []
    for what, group in outcomes(findings):
        who = listed([named(found.setup) for found in group], len(group))
        if len(group) == len(findings) > 1:
            who, what = summary.everyone(), group[0].headline
        parts.append(f'<p>{who} <mark class="{group[0].grade}">{escaped(what)}</mark></p>{_details(group)}')
    remarks = summary.remarks(k)
    return "".join(parts) + f"<small>{escaped(remarks)}</small>" * bool(remarks)


def cards(summary: Summary) -> str:
    """Levels of which there is the same to say share a card."""
    said = grouped(
        (_verdict(summary, k), f"<h2>Level {k}: {escaped(name)}</h2>") for k, name in enumerate(summary.levels)
    )
    articles = [f'<article class="verdict">{"".join(levels)}{verdict}</article>' for verdict, levels in said.items()]
    quickest = summary.quickest()
    return "\n".join(articles) + f"<p>{escaped(quickest)}</p>" * bool(quickest)


def figures_table(summary: Summary) -> str:
    """A level heads its rows, so that the setups are the only column that stays while the figures scroll."""
    header, cells = summary.table(whole_names=True)
    head = "".join(f'<th scope="col">{name.replace(" us", " µs")}</th>' for name in header[1:])
    bodies: list[str] = []
    for level, setup, *figures in cells:
        if level:
            bodies.append(f'<tr><th scope="rowgroup" colspan="{len(header) - 1}"><div>{escaped(level)}</div></th></tr>')
        numbers = "".join(f"<td>{figure}</td>" for figure in figures)
        bodies[-1] += f'<tr><th scope="row"><div>{escaped(setup)}</div></th>{numbers}</tr>'
    return f"<table><thead><tr>{head}</tr></thead>{''.join(f'<tbody>{body}</tbody>' for body in bodies)}</table>"
