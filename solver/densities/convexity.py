"""What sampling can tell about a user's density."""

import numpy as np

from solver.arrays import Floats, Mask
from solver.densities.base import Density
from solver.errors import InputError

_TOLERANCE = 1e-7
# Beyond this size of the gradient a density such as exp(|A|²) may overflow.
_MODERATE = 3.0


def check_density(density: Density, shape: tuple[int, int]) -> None:
    """Refuse a density that is not finite or not convex at a sample, and name that point."""
    A = _samples(shape)  # (m, n, P)
    with np.errstate(all="ignore"):
        value = _call(density, "value", A, A.shape[2:])
        gradient = _call(density, "gradient", A, A.shape)
        hessian = _call(density, "hessian", A, shape + A.shape)
    usable = np.ones(A.shape[2], dtype=bool)
    size = np.abs(A).max(axis=(0, 1))
    required = (size <= _MODERATE) | (np.isnan(value) & (size <= 1e4))
    for name, values in (("W", value), ("DW", gradient), ("D²W", hessian)):
        usable &= (np.abs(values) < 1e150).reshape(-1, len(usable)).all(axis=0)
        if (required & ~usable).any():
            raise InputError(
                f"{name} is not finite at A = {_point(A, required & ~usable)}; "
                "define W for every gradient"
            )
    A = A[..., usable]
    _check_curvature(A, hessian[..., usable])
    _check_tangents(A, value[usable], gradient[..., usable])


def outgrows_p(density: Density, shape: tuple[int, int]) -> bool:
    """Whether W grows faster than |A|^p along some ray."""
    rays = np.random.default_rng(0).normal(size=(*shape, 16))
    with np.errstate(all="ignore"):
        ratios = density.value(2e6 * rays) / density.value(1e6 * rays)
    return not (ratios < 2 ** (density.p + 0.01)).all()


def _samples(shape: tuple[int, int]) -> Floats:
    """Zero, then gradients of growing size from 1e-8 to 1e8, most of them near 1."""
    rng = np.random.default_rng(0)
    sizes = np.sort(np.r_[0, np.geomspace(1e-8, 1e8, 400), np.linspace(0.01, _MODERATE, 300)])
    directions = rng.normal(size=(*shape, len(sizes)))
    return sizes * directions / np.linalg.norm(directions, axis=(0, 1)) + 0.0


def _call(density: Density, method: str, A: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        result = np.asarray(getattr(density, method)(A), dtype=float)
    except Exception as error:
        raise InputError(f"{method}(A) failed for A of shape {A.shape}: {error!r}") from error
    if result.shape != shape:
        raise InputError(
            f"{method}(A) has the shape {result.shape} for A of shape {A.shape}; return {shape}"
        )
    return result


def _check_curvature(A: Floats, hessian: Floats) -> None:
    size = A.shape[0] * A.shape[1]
    eigenvalues = np.linalg.eigvalsh(hessian.reshape(size, size, -1).T)  # (P, m n), ascending
    largest = np.abs(eigenvalues).max(axis=1)
    # Where the terms of W cancel, their round-off is all that is left of the Hessian.
    noise = 1e-11 * np.median(largest)
    concave = eigenvalues[:, 0] < -_TOLERANCE * largest - noise
    if concave.any():
        raise InputError(
            f"W is not convex: at A = {_point(A, concave)} its Hessian has the eigenvalue "
            f"{eigenvalues[concave.argmax(), 0]:.3g}; use the convex envelope of W"
        )


def _check_tangents(A: Floats, value: Floats, gradient: Floats) -> None:
    """W lies above its tangent planes. This finds the kinks and jumps that Hessians miss."""
    for shift in (1, 2, 3, 10, 50, -1, -2, -3, -10, -50):
        B, other = np.roll(A, shift, axis=2), np.roll(value, shift)
        rise = (gradient * (B - A)).sum(axis=(0, 1))
        scale = np.abs(value) + np.abs(other) + np.abs(rise) + 1e-4 * np.median(np.abs(value))
        below = other < value + rise - _TOLERANCE * scale
        if below.any():
            raise InputError(
                f"W is not convex: at A = {_point(B, below)} it lies below its tangent at "
                f"A = {_point(A, below)}; use the convex envelope of W, with its true derivative"
            )


def _point(A: Floats, chosen: Mask) -> str:
    rows = A[..., chosen.argmax()]
    return "(" + "; ".join(", ".join(f"{entry:.4g}" for entry in row) for row in rows) + ")"
