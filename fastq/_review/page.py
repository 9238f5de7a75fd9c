"""A run as one HTML page, which loads nothing and runs nothing."""

import base64
import html
import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from .._result import summary
from .._result.result import Result
from .evidence import Evidence
from .figures import figures_of
from .review import Review
from .section import Section, cell, element

_MOST_REASONS, _MOST_COLUMNS = 20, 40
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white;
  max-width: 62em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h2 { font-size: 1.2em; margin: 1.8em 0 0.5em; border-bottom: 1px solid #ccc }
p { margin: 0.3em 0; white-space: pre-wrap }
div { overflow: auto; max-height: 26em; margin: 0.8em 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 0.7em; text-align: left; vertical-align: top }
td:not(:last-child) { white-space: nowrap }
th { position: sticky; top: 0; background: #e8ecf1 }
tr:nth-child(odd) { background: #f6f7f9 }
img { display: block; max-width: 100%; margin: 0.8em 0 }
@media print { div { max-height: none } }
</style>"""
#: Text is left to the browser's fonts, whatever the user's own settings for matplotlib say.
_DRAWING: Any = {"svg.fonttype": "none", "svg.image_inline": True, "text.usetex": False}


def page_of(result: Result, title: str) -> str:
    run = Evidence(result)
    found = Review(run)
    sections = [_design(run), *_correlations(run), *found._sections, *_failures(run)]
    parts = [_HEAD, element("title", title), element("h1", title)]
    parts += [section.as_html() for section in sections]
    with matplotlib.rc_context(_DRAWING), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for item in figures_of(run, found):
            if isinstance(item, Section):
                parts.append((heading := item).as_html())
            else:
                parts.append(_image(item, heading.title))
    return "\n".join([*parts, "</html>\n"])


def _image(figure: Figure, description: str) -> str:
    figure.savefig(svg := io.BytesIO(), format="svg", dpi=110, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return f'<img alt="{html.escape(description)}" src="{source}">'


def _design(run: Evidence) -> Section:
    result = run.result
    sentences = summary.findings(result)
    if not summary.is_front(result):
        rows = summary.design_rows(result) if np.isfinite(result.fun) else []
        return Section("The design", sentences, ["variable", "value"], rows)
    table = vars(result)["_front"]
    variables = (variable.name for variable in run.variables)
    names = [n for n in dict.fromkeys([*run.objectives, *variables, *table]) if n in table]
    if len(names) > _MOST_COLUMNS:
        sentences.append(f"Shown: {_MOST_COLUMNS} of the {len(names):,} variables and outputs.")
        del names[_MOST_COLUMNS:]
    cells = [[str(k), *(cell(table[name][k], 6) for name in names)] for k in range(len(result.fun))]
    return Section("The designs", sentences, ["row", *names], cells)


def _correlations(run: Evidence) -> list[Section]:
    """Of a fit's parameters. The summary has its degrees of freedom and its intervals."""
    if (corr := run.result.get("corr")) is None:
        return []
    fitted = np.flatnonzero(vars(run.result)["_is_fitted"])
    if not 1 < len(fitted) <= _MOST_COLUMNS:
        return []
    names = [run.variables[i].name for i in fitted]
    rows = [[name, *(cell(corr[i, j]) for j in fitted)] for name, i in zip(names, fitted)]
    return [Section("Correlations", [], ["", *names], rows)]


def _failures(run: Evidence) -> list[Section]:
    if not run.has_rows or run.worked.all():
        return []
    reasons = run.rows[run.rows.dtype.names[-1]][~run.worked].tolist()
    rows = [line.split(maxsplit=1) for line in summary.failure_lines(reasons, _MOST_REASONS)]
    sentence = f"{len(reasons):,} of the {len(run.rows):,} evaluations in the table failed."
    return [Section("Failures", [sentence], ["failed", "why"], rows)]
