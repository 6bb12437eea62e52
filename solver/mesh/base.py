"""What simplicial and polytopal meshes have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Floats, Integers, Mask
from solver.errors import InputError, unknown_name
from solver.mesh.groups import Groups, as_groups, find_group, groups_to_arrays, inherited
from solver.mesh.indexing import frozen
from solver.mesh.locate import locate_in_simplices

# A mesh is stored in the first format if that can hold it, so that older releases read it too.
PLAIN_FORMAT = 1
FORMAT_VERSION = 2  # adds regions and curved cells
Arrays = Mapping[str, NDArray[Any]]
Function = Callable[[Floats], Any]  # of points (n, ...)
MeshType = TypeVar("MeshType", bound="Mesh", covariant=True)


class Refinement(NamedTuple, Generic[MeshType]):
    """A finer mesh, in which the old vertices keep their indices."""

    mesh: MeshType
    parents: Integers  # (C,) the old cell that contains each cell, ascending


class Subdivision(NamedTuple, Generic[MeshType]):
    """A conforming triangulation of a mesh's cells, with the same tags and regions."""

    simplices: MeshType  # a SimplexMesh
    cell: Integers  # (T,) the cell that contains each simplex, ascending
    side: Integers  # (simplices.n_sides,) the side that contains each of theirs, -1 inside a cell


class Mesh(ABC):
    """An immutable partition of a domain in the plane or in space into cells."""

    kind: ClassVar[str]
    is_curved: ClassVar[bool] = False
    points: Floats  # (V, n)
    tags: Groups  # ascending side indices; they may overlap or be interior
    regions: Groups  # ascending cell indices; they may overlap
    warnings: tuple[str, ...] = ()  # what a reader left out of the file, or doubts about it

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @property
    def n_cells(self) -> int:
        return len(self.volumes)

    @property
    def n_sides(self) -> int:
        return len(self.side_cells)

    @property
    @abstractmethod
    def side_cells(self) -> Integers:
        """(S, 2) the cells at each side, ascending; the second is -1 on the boundary."""

    @property
    @abstractmethod
    def volumes(self) -> Floats:
        """(C,) the area or volume of each cell."""

    @property
    @abstractmethod
    def side_diameters(self) -> Floats:
        """(S,) the diameter of each side."""

    @property
    @abstractmethod
    def subdivision(self) -> Subdivision[Any]:
        """The cells of the `straight` mesh, cut into simplices."""

    @abstractmethod
    def refine(self, marked: ArrayLike) -> Refinement[Self]:
        """Split the cells with the indices `marked`, and as many more as the closure needs."""

    @abstractmethod
    def refine_uniformly(self) -> Refinement[Self]:
        """Halve every edge."""

    @abstractmethod
    def _state(self) -> Arrays:
        """What determines the mesh and its refinements, besides points, tags and regions."""

    @cached_property
    def _boundary(self) -> Integers:
        return frozen(np.flatnonzero(self.side_cells[:, 1] < 0))

    def tagged(self, name: str) -> Integers:
        """The sides with a tag, in any letter case. `boundary` is always the whole boundary."""
        if name.casefold() == "boundary":
            return self._boundary
        sides = find_group("tag", self.tags, name)
        if sides is None:
            raise unknown_name("tag", name, dict.fromkeys([*self.tags, "boundary"]))
        return sides

    def region(self, name: str) -> Integers:
        """The cells of a region, in any letter case."""
        if not self.regions:
            raise InputError(f"unknown region {name!r}; the mesh has no regions")
        cells = find_group("region", self.regions, name)
        if cells is None:
            raise unknown_name("region", name, self.regions)
        return cells

    def with_tags(self, extra: Mapping[str, ArrayLike]) -> Self:
        """A copy with more tags, given as side indices. They replace tags of the same name."""
        return self._with_groups(self.tags | as_groups("tag", extra, self.n_sides), self.regions)

    def with_regions(self, extra: Mapping[str, ArrayLike]) -> Self:
        """A copy with more regions, given as cell indices. They replace those of the same name."""
        regions = self.regions | as_groups("region", extra, self.n_cells)
        return self._with_groups(self.tags, regions)

    def _with_groups(self, tags: Groups, regions: Groups) -> Self:
        mesh = object.__new__(type(self))
        vars(mesh).update(vars(self), tags=dict(tags), regions=dict(regions))
        vars(mesh).pop("subdivision", None)  # a cached one has the old groups
        return mesh

    @property
    def straight(self) -> Mesh:
        """The mesh that the map Φ takes onto this one, with equal numbering. Without Φ, itself."""
        return self

    @cached_property
    def curved(self) -> Mask:
        """(C,) false for the cells on which Φ is exactly the identity."""
        return frozen(np.zeros(self.n_cells, dtype=bool))

    def map_points(self, cells: Integers, points: Floats) -> Floats:
        """Φ at `points` (n, P, Q) of the closed straight `cells` (P,)."""
        return np.array(points, dtype=float)

    def map_jacobians(self, cells: Integers, points: Floats) -> Floats:
        """J[i, j] = ∂Φ_i/∂x_j, of shape (n, n, P, Q), at the points that `map_points` takes."""
        return np.multiply.outer(np.eye(self.dim), np.ones(np.shape(points)[1:]))

    def mapped(self, function: Function, jacobian: Function | None = None) -> Mesh:
        """The image of a simplicial mesh under `function`, from points (n, ...) to the like.

        The function must be continuous, one-to-one, and smooth on each cell. It is kept as
        polynomials that match it to round-off. A `jacobian` (n, n, ...) is checked against them.
        """
        raise InputError("only simplices can be curved; map mesh.subdivision.simplices instead")

    def locate(self, points: ArrayLike) -> Integers:
        """For `points` (P, n), a simplex of `subdivision.simplices` that holds each, or -1."""
        return self.pull_back(points)[0]

    def pull_back(self, points: ArrayLike) -> tuple[Integers, Floats]:
        """What `locate` gives, and the straight points (P, n) that Φ takes there; NaN outside."""
        targets = np.asarray(points, dtype=float)
        if targets.ndim != 2 or targets.shape[1] != self.dim:
            raise InputError(f"points have the shape {targets.shape}; give (count, {self.dim})")
        simplices, straight = self._pull_back(targets)
        return simplices, np.where(simplices[:, None] >= 0, straight, np.nan)

    def _pull_back(self, targets: Floats) -> tuple[Integers, Floats]:
        simplices = self.subdivision.simplices
        return locate_in_simplices(simplices.points[simplices.cells], targets), targets

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Plain arrays from which `mesh_from_arrays` makes a mesh that refines identically."""
        return {
            "version": np.array(FORMAT_VERSION if self.regions or self.is_curved else PLAIN_FORMAT),
            "kind": np.array(self.kind),
            "points": self.straight.points,
            **groups_to_arrays("tag", self.tags),
            **(groups_to_arrays("region", self.regions) if self.regions else {}),
            **self._state(),
        }

    def __repr__(self) -> str:
        name = type(self).__name__
        regions = f", regions {list(self.regions)}" if self.regions else ""
        return f"<{name} in {self.dim}D: {self.n_cells} cells, tags {list(self.tags)}{regions}>"

    def _pass_groups(self, heir: Mesh, sides: Integers, cells: Integers) -> None:
        """Give `heir` the tags and regions of the `sides` (or -1) and `cells` that hold its own."""
        heir.tags = inherited(self.tags, self.n_sides, sides)
        heir.regions = inherited(self.regions, self.n_cells, cells)
