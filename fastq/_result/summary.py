"""A result in words, for a terminal or a notebook."""

import html
import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._text.tables import format_table
from .fit_summary import fit_lines
from .limits_text import limit_lines, other_outputs

_ACTIVE = 1e-5  # of a constraint's usual size
_MOST_LINES, _MOST_NAMES, _MOST_REASONS = 30, 12, 3
_MOST_DESIGNS, _MOST_VARIABLES, _FRONT_DIGITS = 11, 8, 6
_LONGEST_REASON = 200
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d[\d.]*(e[-+]?\d+)?")


def is_front(result: Any) -> bool:
    return np.ndim(result["fun"]) == 2


def _is_blank(result: Any) -> bool:
    """Whether it has no design, as when nothing has been told yet."""
    return not (result["nfev"] or result.get("nfailed") or np.isfinite(result["fun"]).any())


def _front_rows(result: Any, is_brief: bool) -> list[dict[str, Any]]:
    """The objectives and the variables of each design; `is_brief`, of a few from end to end."""
    count, size = result["x"].shape
    if not count:
        return []
    table = vars(result)["_front"]
    names = list(table)
    variables, objectives = names[:size], names[size : size + result["fun"].shape[1]]
    most, widest = (_MOST_DESIGNS, _MOST_VARIABLES) if is_brief else (count, size)
    places = np.linspace(0, count - 1, min(count, most)).round().astype(int)
    columns = {"": places.tolist()}
    columns |= {name: table[name][places].tolist() for name in objectives + variables[:widest]}
    if size > widest:
        columns["..."] = ["..."] * len(places)
    return [dict(zip(columns, cells)) for cells in zip(*columns.values())]


def front_lines(result: Any, is_brief: bool = False) -> list[str]:
    return format_table(_front_rows(result, is_brief), _FRONT_DIGITS).splitlines()


def constraint_states(result: Any, first: int = 0) -> list[tuple[str, float, str]]:
    """The name, value and state of each. Those without a name are numbered from `first`."""
    if "g" not in result or is_front(result) or not np.isfinite(result["fun"]):
        return []
    g, h, notes = result["g"], result["h"], vars(result)
    usual = np.abs(notes.get("_first_values", np.empty((0, len(g)))))
    tolerance = notes.get("_tolerance", np.zeros(len(g) + len(h)))[len(g) :]
    states = []
    for j, value in enumerate(g.tolist()):
        sizes = usual[np.isfinite(usual[:, j]), j]
        is_near = value >= -_ACTIVE * (np.median(sizes) if len(sizes) else 1.0)
        states.append("violated" if value > 0 else "active" if is_near else "slack")
    states += ["violated" if abs(value) > most else "active" for value, most in zip(h, tolerance)]
    names = [
        name
        for kind, values in (("g", g), ("h", h))
        for name in getattr(values, "names", None)
        or (f"{kind}{j + first}" for j in range(len(values)))
    ]
    return list(zip(names, [*g.tolist(), *h.tolist()], states))


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return " ".join(np.array2string(value, precision=8, threshold=50, separator=", ").split())
    return format(value, ".10g") if isinstance(value, float) else str(value)


def design_rows(result: Mapping[str, Any], first: int = 0) -> list[tuple[str, str]]:
    design = result.get("params") or {f"x{j}": x for j, x in enumerate(result["x"].tolist(), first)}
    rows = [(name, _shown(value)) for name, value in design.items()]
    notes = getattr(result, "__dict__", {})
    for k, place in enumerate(notes.get("_places", ())):
        name, errors = rows[k][0], np.asarray(result["stderr"])[place]
        if notes["_is_fitted"][place].any() and not np.isnan(errors).any():
            rows[k] = name, _with_error(design[name], errors)
    return rows


def _with_error(value: Any, errors: np.ndarray) -> str:
    """The value has as many digits as two of its error's make sense of."""
    if isinstance(value, np.ndarray):
        texts = map(_with_error, value.ravel()[:_MOST_VARIABLES].tolist(), errors[:, None])
        return f"[{', '.join(texts)}{', ...' * (value.size > _MOST_VARIABLES)}]"
    error, digits = float(errors[0]), 6
    if 0 < error < math.inf and value:
        digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(error))
    digits = max(digits, min(6, 1 + math.floor(math.log10(abs(value) or 1))))  # 1234, not 1.2e+03
    return f"{f'{value:#.{min(15, max(1, digits))}g}'.rstrip('.')} ± {error:.2g}"


def _shortened(items: list[Any], most: int, rest: Any) -> list[Any]:
    return items if len(items) <= most else [*items[: most - 1], rest(len(items) - most + 1)]


def findings(result: Any, first: int = 0, best: float | None = None, took: str = "") -> list[str]:
    """The lines that follow the design."""
    state = "feasible" if result["feasible"] else "NOT feasible"
    roles = getattr(result, "__dict__", {}).get("_roles")
    of_fit: list[str] = []
    if is_front(result):
        count = len(result["fun"])
        lines = [f"{count:,} design{'s' * (count != 1)}, {state}" if count else "no design"]
    elif _is_blank(result):
        lines = ["no design"]
    else:
        error = f" +- {result['fun_error']:.2g}" if result.get("fun_error") else ""
        known = "" if best is None else f" (best known {best:.10g})"
        name = next(iter(roles.objectives)) if roles and "residuals" not in result else "f"
        lines = [f"{name} = {result['fun']:.10g}{error}{known}, {state}"]
        of_fit = fit_lines(result)
    constraints = constraint_states(result, first)
    if roles and not is_front(result):
        listed = limit_lines(result, constraints) + other_outputs(result, _shown)
        lines += _shortened(listed, _MOST_LINES, "  and {} more outputs".format)
        own = {side.name for side in roles.sides()}
        constraints = [entry for entry in constraints if entry[0] not in own]
    lines += of_fit
    if constraints:
        active = [name for name, _, state in constraints if state == "active"]
        active = _shortened(active, _MOST_NAMES, "and {} more".format)
        lines.append(f"active constraints: {', '.join(active) or 'none'} (of {len(constraints)})")
    violated = [f"violated: {n} = {v:.4g}" for n, v, state in constraints if state == "violated"]
    lines += _shortened(violated, _MOST_NAMES, "and {} more are violated".format)
    if result.get("nfailed"):
        lines.append(f"{result['nfailed']:,} failed")
        table = result.get("evaluations")
        reasons = [] if table is None else table[table.dtype.names[-1]]
        lines += failure_lines(list(filter(None, reasons)))
    spent = f"{result['nfev']:,} evaluation{'s' * (result['nfev'] != 1)}"
    return [*lines, f"{spent}{took}. {result['message']}"]


def failure_lines(reasons: list[str], most: int = _MOST_REASONS) -> list[str]:
    """Messages often quote the design, so those that differ only in their numbers are one."""
    groups: dict[str, Counter[str]] = {}
    for reason, count in Counter(reasons).items():
        line = reason.splitlines()[0]
        groups.setdefault(_NUMBER.sub("", line), Counter())[line] += count
    ranked = sorted(groups.values(), key=Counter.total, reverse=True)
    lines, half = [], _LONGEST_REASON // 2
    for group in ranked[:most]:
        text, word = next(iter(group)), "with" if len(group) == 1 else "like"
        text = text if len(text) <= _LONGEST_REASON else f"{text[:half]} ... {text[-half:]}"
        lines.append(f"  {group.total():,} {word} {text}")
    if others := sum(group.total() for group in ranked[most:]):
        lines.append(f"  {others:,} for other reasons")
    return lines


def _few(rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return _shortened(rows, _MOST_LINES, lambda count: ("...", f"{count:,} more"))


def design_lines(rows: list[tuple[str, str]]) -> list[str]:
    width = max(len(name) for name, _ in rows)
    return [f"  {name:<{width}} = {value}" for name, value in rows]


def as_text(result: Any) -> str:
    if is_front(result):
        return "\n".join(front_lines(result, is_brief=True) + findings(result))
    lines = [] if _is_blank(result) else design_lines(_few(design_rows(result)))
    return "\n".join(lines + findings(result))


def _design_html(result: Any) -> str:
    cell = '<td style="text-align: left">{}</td>'.format
    return "".join(
        f"<tr><th>{html.escape(name)}</th>{cell(html.escape(value))}</tr>"
        for name, value in _few(design_rows(result))
    )


def _front_html(result: Any) -> str:
    def line(tag: str, cells: Any) -> str:
        texts = (f"{c:.{_FRONT_DIGITS}g}" if isinstance(c, float) else str(c) for c in cells)
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"

    rows = _front_rows(result, is_brief=True)
    return "".join([line("th", row) for row in rows[:1]] + [line("td", r.values()) for r in rows])


def as_html(result: Any) -> str:
    rows = _front_html(result) if is_front(result) else _design_html(result)
    lines = "<br>".join(map(html.escape, findings(result)))
    return f'<div><table>{rows}</table><p style="white-space: pre-wrap">{lines}</p></div>'
