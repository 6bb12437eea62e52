"""Which simplices and points touch each other."""

from collections.abc import Iterator
from itertools import chain, combinations

import numpy as np

from solver.arrays import Floats, Integers, Mask

_PAIRS_AT_ONCE = 50_000


def near_pairs(first: Floats, second: Floats, margin: float) -> Iterator[tuple[Integers, Integers]]:
    """Blocks of the pairs from two sets of simplices (K, corners, n) whose boxes meet.

    Each box is widened by `margin` times its size.
    """
    from scipy.spatial import KDTree

    boxes = []
    for corners in (first, second):
        low, high = corners.min(axis=1), corners.max(axis=1)
        half = (high - low) / 2
        boxes.append(((low + high) / 2, half + 2 * margin * half.max(axis=1, keepdims=True)))
    # The larger box of a pair looks for the smaller, so that a graded mesh gives few candidates.
    for swapped in (False, True):
        (centres, halves), (targets, target_halves) = boxes[::-1] if swapped else boxes
        tree, radii, target_radii = KDTree(targets), halves.max(axis=1), target_halves.max(axis=1)
        reach = 1.000001 * (radii + np.minimum(radii, target_radii.max()))
        counts = tree.query_ball_point(centres, reach, p=np.inf, return_length=True)
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
        for block in np.split(np.arange(len(centres)), cuts):
            lists = tree.query_ball_point(centres[block], reach[block], p=np.inf)
            own = np.repeat(block, counts[block])
            other = np.fromiter(chain.from_iterable(lists), dtype=np.int64)
            larger = (np.greater if swapped else np.greater_equal)(radii[own], target_radii[other])
            own, other = own[larger], other[larger]
            gaps = np.abs(centres[own] - targets[other]) - halves[own] - target_halves[other]
            meet = (gaps <= 0).all(axis=1)
            yield (other[meet], own[meet]) if swapped else (own[meet], other[meet])


def interiors_meet(pairs: Floats, depth: Floats) -> Mask:
    """Whether `pairs` of simplices (2, K, n+1, n) reach into each other by more than `depth` (K,).

    Two convex sets are apart if an axis separates them. It suffices to try the normals of their
    sides and, in space, the cross products of their edges.
    """
    pairs = pairs - pairs[0, :, :1]
    dim, open_pairs = pairs.shape[3], np.arange(len(depth))
    # An edge is a simplex of the pair and two of its corners; an axis is normal to n − 1 edges.
    sides = list(combinations(range(dim + 1), dim))
    axes = [[(which, side[0], end) for end in side[1:]] for which in (0, 1) for side in sides]
    if dim == 3:
        edges = list(combinations(range(4), 2))
        axes += [[(0, *one), (1, *other)] for one in edges for other in edges]
    for spanning in axes:
        u, *v = (pairs[which, :, end] - pairs[which, :, start] for which, start, end in spanning)
        normal = np.cross(u, v[0]) if v else u[:, ::-1] * [1, -1]
        heights = np.einsum("skci,ki->csk", pairs, normal, order="C")
        low, high = heights.min(axis=0), heights.max(axis=0)
        overlap = np.minimum(high[0] - low[1], high[1] - low[0])
        undecided = overlap >= depth[open_pairs] * np.linalg.norm(normal, axis=1)
        pairs, open_pairs = pairs[:, undecided], open_pairs[undecided]
    return np.isin(np.arange(len(depth)), open_pairs)


def on_sides(points: Floats, sides: Floats, tolerance: float) -> Mask:
    """Whether each of `points` (K, n) lies on its side (K, n, n), relative to the side's size."""
    edges, offsets = sides[:, 1:] - sides[:, :1], (points - sides[:, 0])[:, None]
    weights = offsets @ np.linalg.pinv(edges)  # (K, 1, n-1)
    distances = np.linalg.norm(offsets - weights @ edges, axis=(1, 2))
    inside = (weights >= -tolerance).all(axis=(1, 2)) & (weights.sum(axis=(1, 2)) <= 1 + tolerance)
    return inside & (distances <= tolerance * np.linalg.norm(edges, axis=2).max(axis=1))
