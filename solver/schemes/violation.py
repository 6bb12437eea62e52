"""Where a minimiser that failed was left outside the constraints."""

import numpy as np

from solver.densities.tensors import norms
from solver.problems.problem import point_text
from solver.schemes.base import Scheme
from solver.schemes.energy import PointValues

# Relative to the images' size. An interior-point method that can meet a constraint gets nearer.
_PLAIN = 1e-6


def unmet_constraint(scheme: Scheme, images: PointValues) -> str:
    """The worst violation with its place, in words; empty if there is none."""
    worst, text = _PLAIN, ""
    for term, A in zip(scheme.energy.terms, images, strict=True):
        if term.source is None or not term.density.constrains:
            continue
        nearest = term.density.nearest(A)
        violations = norms(A - nearest).max(axis=1) / (np.abs([A, nearest]).max() or 1.0)
        if violations.max() > worst:
            worst, piece = violations.max(), term.pieces[[violations.argmax()]]
            centre = np.full((1, term.map.dim + 1), 1 / (term.map.dim + 1))
            site = scheme.data.chart.locate(piece, centre, term.map.dim < scheme.dim).site
            key = "gradient_bound" if term.is_material else term.source.key
            text = (
                f"the constraints cannot be met on this mesh: {key} stays violated near "
                f"{point_text(site.points.ravel())}; loosen it, or flatten the boundary data"
            )
    return text
