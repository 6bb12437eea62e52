"""Tables and histories as files for LaTeX, spreadsheets and pgfplots."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.analysis import history
from pipeline.report.tables import Table
from solver.adaptive.quantities import QUANTITIES

# Text-mode replacements that need no package.
LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "#$%&_{}"},
        **{character: f"{{{character}}}" for character in "[]*"},  # they would extend a "\\"
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "²": r"$^2$",
        "η": r"$\eta$",
        "–": "--",
        "\n": " ",
        "\r": " ",
    }
)


def write_latex(table: Table, path: Path) -> None:
    """A `tabular` for `\\input`."""
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (table.header, *table.rows))
    lines = [rf"\begin{{tabular}}{{{'l' * len(table.header)}}}", r"\hline", header, r"\hline"]
    lines += [*rows, r"\hline", r"\end{tabular}"]
    if table.omitted:
        lines.append(f"% {table.omitted} more rows are in the CSV file")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _latex(text: str) -> str:
    return re.sub(r"(?<![^ }])-(?=\d)", "$-$", text.translate(LATEX))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Numbers in full precision, and text that no spreadsheet takes for a formula."""
    table.map(_defuse).rename(columns=_defuse).to_csv(path, index=False)


def _defuse(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def write_histories(runs: xr.Dataset, names: list[str], folder: Path) -> None:
    """A file for each run, with a row for each converged level, as `\\addplot table` reads it."""
    quantities = [*(name for name in QUANTITIES if name != "converged"), "elapsed"]
    values = np.stack([history(runs, name).values for name in quantities], axis=-1)
    header = " ".join(["level", *quantities])
    for name, table, converged in zip(names, values, runs["converged"].values == 1, strict=True):
        lines = [
            " ".join([str(level), *(repr(x).removesuffix(".0") for x in table[level].tolist())])
            for level in np.flatnonzero(converged)
        ]
        if lines:
            (folder / f"{name}.dat").write_text("\n".join([header, *lines, ""]), encoding="ascii")
