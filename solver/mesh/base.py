"""What simplicial and polytopal meshes have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Floats, Integers
from solver.errors import InputError, unknown_name
from solver.mesh.arguments import as_indices
from solver.mesh.indexing import frozen
from solver.mesh.locate import locate_in_simplices

if TYPE_CHECKING:
    from solver.mesh.simplex import SimplexMesh

FORMAT_VERSION = 1
Arrays = Mapping[str, NDArray[Any]]
MeshType = TypeVar("MeshType", bound="Mesh", covariant=True)


class Refinement(NamedTuple, Generic[MeshType]):
    """A finer mesh, in which the old vertices keep their indices."""

    mesh: MeshType
    parents: Integers  # (C,) the old cell that contains each cell, ascending


class Subdivision(NamedTuple):
    """A conforming triangulation of a mesh's cells, with the same tags."""

    simplices: SimplexMesh
    cell: Integers  # (T,) the cell that contains each simplex, ascending
    side: Integers  # (simplices.n_sides,) the side that contains each of theirs, -1 inside a cell


class Mesh(ABC):
    """An immutable partition of a domain in the plane or in space into cells."""

    kind: ClassVar[str]
    points: Floats  # (V, n)
    tags: dict[str, Integers]  # ascending side indices; they may overlap or be interior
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
    def subdivision(self) -> Subdivision:
        """The cells cut into simplices."""

    @abstractmethod
    def refine(self, marked: ArrayLike) -> Refinement[Self]:
        """Split the cells with the indices `marked`, and as many more as the closure needs."""

    @abstractmethod
    def refine_uniformly(self) -> Refinement[Self]:
        """Halve every edge."""

    @abstractmethod
    def _state(self) -> Arrays:
        """What determines the mesh and its refinements, besides the points and the tags."""

    @cached_property
    def _boundary(self) -> Integers:
        return frozen(np.flatnonzero(self.side_cells[:, 1] < 0))

    def tagged(self, name: str) -> Integers:
        """The sides with a tag, in any letter case. `boundary` is always the whole boundary."""
        if name.casefold() == "boundary":
            return self._boundary
        if name in self.tags:
            return self.tags[name]
        matches = [tag for tag in self.tags if tag.casefold() == name.casefold()]
        if len(matches) > 1:
            raise InputError(f"the tag {name!r} is ambiguous; write one of: {', '.join(matches)}")
        if not matches:
            raise unknown_name("tag", name, dict.fromkeys([*self.tags, "boundary"]))
        return self.tags[matches[0]]

    def with_tags(self, extra: Mapping[str, ArrayLike]) -> Self:
        """A copy with more tags, given as side indices. They replace tags of the same name."""
        mesh = copy(self)
        mesh.tags = dict(self.tags)
        for name, sides in extra.items():
            indices = as_indices(sides, self.n_sides, f"the sides of the tag {name!r}")
            mesh.tags[name] = frozen(np.unique(indices))
        return mesh

    def locate(self, points: ArrayLike) -> Integers:
        """For `points` (P, n), a simplex of `subdivision.simplices` that holds each, or -1."""
        targets = np.asarray(points, dtype=float)
        if targets.ndim != 2 or targets.shape[1] != self.dim:
            raise InputError(f"points have the shape {targets.shape}; give (count, {self.dim})")
        simplices = self.subdivision.simplices
        return locate_in_simplices(simplices.points[simplices.cells], targets)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Plain arrays from which `mesh_from_arrays` makes a mesh that refines identically."""
        return {
            "version": np.array(FORMAT_VERSION),
            "kind": np.array(self.kind),
            "points": self.points,
            "tag_names": np.array(list(self.tags), dtype=str),
            "tag_sizes": np.array([len(sides) for sides in self.tags.values()], dtype=np.int64),
            "tag_sides": np.concatenate([np.empty(0, dtype=np.int64), *self.tags.values()]),
            **self._state(),
        }

    def __repr__(self) -> str:
        name = type(self).__name__
        return f"<{name} in {self.dim}D: {self.n_cells} cells, tags {list(self.tags)}>"

    def _inherited_tags(self, origins: Integers) -> dict[str, Integers]:
        """The tags of new sides, given the side of this mesh that holds each, or -1."""
        heirs = np.flatnonzero(origins >= 0)
        ancestors = origins[heirs]
        tags = {}
        for name, sides in self.tags.items():
            has_tag = np.zeros(self.n_sides, dtype=bool)
            has_tag[sides] = True
            tags[name] = frozen(heirs[has_tag[ancestors]])
        return tags
