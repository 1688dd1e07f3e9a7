"""A table of means as LaTeX. It needs no package, so it can be pasted into any paper."""

import re
import unicodedata

import pandas as pd

from geebench.benchmark.report.labels import LABELS, heading_of, value_in_words

DIGITS = 4
BLANK = "--"
ESCAPES = {letter: f"\\{letter}" for letter in "&%#_{}"} | {
    "$": r"$\$$",  # in text, it may come from a bitmap font, which publishers refuse
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",  # these two would otherwise be read as part of the \\ that ends the row above
    "*": "{*}",
    "\u2212": "$-$",
    "\u2264": r"$\leq$",
    "\u2265": r"$\geq$",
    "\u2248": r"$\approx$",
    "\u221e": r"$\infty$",
}
GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)")
GREEK_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")


def table_of_means(runs: pd.DataFrame, means: pd.DataFrame, column: str, axes: list[str]) -> str:
    """A row for each solver, and a column for each setting of the axes. `means` is what `averages` gives."""
    means = means.astype(object).where(means.notna(), None)  # unlike NaN, None can be looked up
    settings = list(dict.fromkeys(means.sort_values(axes)[axes].itertuples(index=False, name=None))) or [()]
    width = len(settings)
    title = _heading(runs, column)
    rows = [["", rf"\multicolumn{{{width}}}{{c}}{{{title}}}"]] if axes else [["solver", title]]
    for place, axis in enumerate(axes):
        rows.append([_heading(runs, axis), *(_setting(runs, axis, setting[place]) for setting in settings)])
    body = []
    for label, own in means.groupby("solver", sort=False):
        found = {tuple(row[axis] for axis in axes): row["mean"] for row in own.to_dict("records")}
        body.append([escaped(label), *(_number(found.get(setting)) for setting in settings)])
    lines = [rf"\begin{{tabular}}{{l{'r' * width}}}", r"\hline", *map(_line, rows), r"\hline", *map(_line, body)]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def escaped(text: str) -> str:
    letters = "".join(map(_letter, " ".join(text.split())))
    return re.sub(r"([-`'!?])(?=[-`'])", r"\1{}", letters)  # TeX would join such pairs into one sign


def _letter(letter: str) -> str:
    """pdfLaTeX knows the Greek letters only as mathematics."""
    if greek := GREEK.fullmatch(unicodedata.name(letter, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if greek[1] == "SMALL" and name != "omicron":
            return f"$\\{name}$"
        if name.capitalize() in GREEK_CAPITALS:
            return f"$\\{name.capitalize()}$"
    return ESCAPES.get(letter, letter if letter.isprintable() else " ")


def _heading(runs: pd.DataFrame, column: str) -> str:
    text = escaped(heading_of(runs, column))
    return re.sub(r"\b([PR])\\_([a-z]+)", r"$\1_{\\mathrm{\2}}$", text) if column in LABELS else text


def _setting(runs: pd.DataFrame, axis: str, value: object) -> str:
    if value is None:  # this part does not have the axis
        return BLANK
    words = value_in_words(runs, axis, value)
    return escaped(words) if isinstance(value, str | bool) else _as_mathematics(words)


def _number(mean: float | None) -> str:
    return BLANK if mean is None else _as_mathematics(f"{mean:z#.{DIGITS}g}".removesuffix("."))


def _as_mathematics(number: str) -> str:
    mantissa, _, exponent = number.replace("inf", r"\infty").partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
