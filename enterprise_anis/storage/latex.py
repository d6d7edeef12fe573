"""Tables as LaTeX that needs no package."""

from __future__ import annotations

import re
from collections.abc import Sequence

_SYMBOLS = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"${mark}$" for mark in "<>|"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "[": "{[}", "*": "{*}", "–": "--", "−": "$-$", "±": r"$\pm$", "×": r"$\times$", "≤": r"$\le$",
    "≥": r"$\ge$", "°": r"$^\circ$", "²": "$^2$", "₀": "$_0$", "₁": "$_1$", "π": r"$\pi$",
    "σ": r"$\sigma$", "ρ": r"$\rho$", "γ": r"$\gamma$", "χ": r"$\chi$", "Â": r"$\hat{A}$",
    "C_l": r"$C_\ell$", "--": "-{}-", "ℓ": r"$\ell$", "α": r"$\alpha$", "β": r"$\beta$",
    "δ": r"$\delta$", "Δ": r"$\Delta$", "µ": r"$\mu$", "μ": r"$\mu$", "ν": r"$\nu$",
}  # fmt: skip
_NUMBER = r"(?<![\w.+-])(?P<digits>-?\d+\.?\d*)(?:e(?P<power>[+-]\d+))?(?![\w.+-])"
_TOKEN = re.compile("|".join([_NUMBER, *map(re.escape, _SYMBOLS)]))


def _typeset(token: re.Match[str]) -> str:
    digits, power = token["digits"], token["power"]
    if digits is None:
        return _SYMBOLS[token[0]]
    if power is not None:
        return rf"${digits}\times10^{{{int(power)}}}$"
    return f"${digits}$" if digits.startswith("-") else digits


def escaped(text: str) -> str:
    """Return plain text as LaTeX."""
    return _TOKEN.sub(_typeset, " ".join(text.split()))


def latex_table(cells: Sequence[Sequence[str]], alignment: str, caption: str | None) -> str:
    """Return a ``tabular`` whose first row is the heading; with a caption, inside a ``table``."""
    head, *body = (" & ".join(map(escaped, row)) + r" \\" for row in cells)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    lines.append(r"\end{tabular}")
    if caption is not None:
        opening = [r"\begin{table*}", r"\centering", rf"\caption{{{escaped(caption)}}}"]
        lines = [*opening, *lines, r"\end{table*}"]
    return "\n".join([*lines, ""])
