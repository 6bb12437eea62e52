"""Well-shaped triangles in a simple polygon, by Ruppert's refinement of its Delaunay triangles.

Coordinates are Python's integers, so each geometric test is exact and the same on every machine.
"""

from collections import deque
from math import atan2, dist, log2, pi, sin

from solver.errors import InputError

Point = tuple[int, int]
Edge = tuple[int, int]  # directed, with its triangle on the left

_LEAST_ANGLE = 25 * pi / 180
_SHARP = 59 * pi / 180  # at a smaller corner, splitting one side can force the other for ever
_MOST_VERTICES = 50_000


def turn(a: Point, b: Point, c: Point) -> int:
    """Twice the area of a triangle, positive if it is anticlockwise."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _dot(a: Point, b: Point, c: Point) -> int:
    """(b − a)·(c − a), which is negative if a lies in the circle with the diameter bc."""
    return (b[0] - a[0]) * (c[0] - a[0]) + (b[1] - a[1]) * (c[1] - a[1])


def _in_circle(a: Point, b: Point, c: Point, point: Point) -> bool:
    """Whether `point` lies strictly inside the circle through an anticlockwise triangle."""
    return _dot(c, a, b) * turn(point, b, a) + _dot(point, a, b) * turn(c, a, b) < 0


def _circumcentre(a: Point, b: Point, c: Point) -> Point:
    to_b, to_c, scale = _dot(a, b, b), _dot(a, c, c), 2 * turn(a, b, c)
    return (
        a[0] + (to_b * (c[1] - a[1]) - to_c * (b[1] - a[1])) // scale,
        a[1] + (to_c * (b[0] - a[0]) - to_b * (c[0] - a[0])) // scale,
    )


class Triangulation:
    """Triangles in the anticlockwise polygon with `corners`, which are the first `points`."""

    def __init__(self, corners: list[Point]) -> None:
        count = len(corners)
        self.points = list(corners)
        self.apex: dict[Edge, int] = {}  # the third vertex of each edge's triangle
        self.side = {(i, (i + 1) % count): i for i in range(count)}  # of each boundary edge
        around = zip(corners, corners[1:] + corners[:1], corners[-1:] + corners[:-1], strict=True)
        angles = [atan2(turn(*three), _dot(*three)) for three in around]
        self._sharp = {i: angle for i, angle in enumerate(angles) if 0 < angle < _SHARP}
        self._unchecked: deque[tuple[int, int, int]] = deque()
        self._crowded: list[Edge] = []  # boundary edges that may have a vertex in their circle
        self._clip_ears()
        self._flip_edges()
        self._refine()

    def triangles(self) -> list[tuple[int, int, int]]:
        return [(a, b, c) for (a, b), c in self.apex.items() if a < min(b, c)]

    def _add(self, a: int, b: int, c: int) -> None:
        edges = {(a, b): c, (b, c): a, (c, a): b}
        self.apex.update(edges)
        self._unchecked.append((a, b, c))
        self._crowded += [edge for edge in edges if edge in self.side]

    def _remove(self, a: int, b: int) -> None:
        c = self.apex.pop((a, b))
        del self.apex[b, c], self.apex[c, a]

    def _clip_ears(self) -> None:
        """Cut off convex corners whose triangle holds no other corner, until none is left."""
        points, loop = self.points, deque(range(len(self.points)))
        inward = {
            i for i in loop if turn(points[i - 1], points[i], points[(i + 1) % len(loop)]) <= 0
        }
        while len(loop) > 2:
            ear = loop[-1], loop[0], loop[1]
            a, b, c = (points[i] for i in ear)
            others = (points[i] for i in inward if i not in ear)
            if turn(a, b, c) > 0 and not any(
                turn(c, a, x) >= 0 and turn(a, b, x) >= 0 and turn(b, c, x) >= 0 for x in others
            ):
                self._add(*ear)
                inward.discard(loop.popleft())
            loop.rotate(-1)

    def _flip_edges(self) -> None:
        """Make the triangles Delaunay: no circumcircle holds a neighbour's vertex."""
        edges = list(self.apex)
        while edges:
            a, b = edges.pop()
            if (a, b) in self.apex and (b, a) in self.apex:
                c, d = self.apex[a, b], self.apex[b, a]
                if _in_circle(*(self.points[i] for i in (a, b, c, d))):
                    self._remove(a, b)
                    self._remove(b, a)
                    self._add(a, d, c)
                    self._add(d, b, c)
                    edges += [(a, d), (d, b), (b, c), (c, a)]

    def _refine(self) -> None:
        while self._crowded or self._unchecked:
            if len(self.points) > _MOST_VERTICES:
                raise InputError(
                    f"the polygon is so thin that it needs over {_MOST_VERTICES:,} vertices; "
                    "give a mesh file"
                )
            if self._crowded:
                edge = self._crowded.pop()
                if edge in self.side and self._crowds(self.points[self.apex[edge]], edge):
                    self._split(*edge)
            else:
                a, b, c = self._unchecked.popleft()
                if self.apex.get((a, b)) == c:
                    self._improve(a, b, c)

    def _crowds(self, point: Point, edge: Edge) -> bool:
        return _dot(point, self.points[edge[0]], self.points[edge[1]]) < 0

    def _improve(self, a: int, b: int, c: int) -> None:
        """Give a thin triangle its circumcentre, or split the boundary if that is near to it."""
        corners = [self.points[i] for i in (a, b, c)]
        shortest, middle, longest = sorted(dist(corners[i - 1], corners[i]) for i in range(3))
        if turn(*corners) >= sin(_LEAST_ANGLE) * middle * longest:
            return
        centre = _circumcentre(*corners)
        inner, rim = self._cavity(centre, a, b)
        crowded = [edge for edge in rim if edge in self.side and self._crowds(centre, edge)]
        if not crowded:
            self._insert(centre, inner, rim)
        elif worth := [edge for edge in crowded if shortest < self._tip_width(*edge) / 2]:
            self._split(*worth[0])
            self._unchecked.append((a, b, c))

    def _tip_width(self, a: int, b: int) -> float:
        """The width of a sharp corner at the far end of its edge; infinite for other edges."""
        angle = min(self._sharp.get(a, pi), self._sharp.get(b, pi))
        return angle * dist(self.points[a], self.points[b]) if angle < pi else float("inf")

    def _split(self, a: int, b: int) -> None:
        """Halve a boundary edge. Both sides of a sharp corner are cut at the same distances."""
        start, end = (self.points[i] for i in ((b, a) if b in self._sharp else (a, b)))
        share = 0.5
        if (a in self._sharp) != (b in self._sharp):
            share = 2.0 ** round(log2(dist(start, end) / 2)) / dist(start, end)
        over, under = share.as_integer_ratio()
        x, y = (s + (e - s) * over // under for s, e in zip(start, end, strict=True))
        inner, rim = self._cavity((x, y), a, b)
        new = len(self.points)
        self.side[a, new] = self.side[new, b] = self.side.pop((a, b))
        self._insert((x, y), inner, [edge for edge in rim if edge != (a, b)])

    def _cavity(self, point: Point, a: int, b: int) -> tuple[list[Edge], list[Edge]]:
        """The triangles around that of ab whose circles hold `point`: an edge of each, the rim."""
        c = self.apex[a, b]
        inner, rim, front = [(a, b)], [], [(a, b), (b, c), (c, a)]
        while front:
            a, b = front.pop()
            beyond = self.apex.get((b, a))
            if beyond is not None and _in_circle(
                self.points[b], self.points[a], self.points[beyond], point
            ):
                inner.append((b, a))
                front += [(a, beyond), (beyond, b)]
            else:
                rim.append((a, b))
        return inner, rim

    def _insert(self, point: Point, inner: list[Edge], rim: list[Edge]) -> None:
        for edge in inner:
            self._remove(*edge)
        self.points.append(point)
        for edge in rim:
            self._add(*edge, len(self.points) - 1)
