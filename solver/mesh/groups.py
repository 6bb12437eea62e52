"""Named sets of indices: the tags of sides, and the regions of cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Integers
from solver.errors import InputError
from solver.mesh.arguments import as_indices
from solver.mesh.indexing import frozen

Groups = dict[str, Integers]  # ascending indices; two groups may overlap

_MEMBERS = {"tag": "sides", "region": "cells"}


def as_groups(kind: str, given: Mapping[str, ArrayLike], count: int) -> Groups:
    """A caller's tags or regions, as `kind` says, with indices below `count`."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"give the {kind}s as a mapping from names to indices of {_MEMBERS[kind]}")
    groups = {}
    for name, members in given.items():
        indices = as_indices(members, count, f"the {_MEMBERS[kind]} of the {kind} {name!r}")
        groups[name] = frozen(np.unique(indices))
    return groups


def find_group(kind: str, groups: Groups, name: str) -> Integers | None:
    """The group with this name, or else the only one that has it in another letter case."""
    if name in groups:
        return groups[name]
    matches = [known for known in groups if known.casefold() == name.casefold()]
    if len(matches) > 1:
        raise InputError(f"the {kind} {name!r} is ambiguous; write one of: {', '.join(matches)}")
    return groups[matches[0]] if matches else None


def inherited(groups: Groups, count: int, origins: Integers) -> Groups:
    """The groups of new members, given which of the `count` old ones holds each, or -1."""
    heirs = {}
    for name, members in groups.items():
        belongs = np.zeros(count + 1, dtype=bool)  # the last entry answers for -1
        belongs[members] = True
        heirs[name] = frozen(np.flatnonzero(belongs[origins]))
    return heirs


def groups_to_arrays(kind: str, groups: Groups) -> dict[str, NDArray[Any]]:
    return {
        f"{kind}_names": np.array(list(groups), dtype=str),
        f"{kind}_sizes": np.array([len(members) for members in groups.values()], dtype=np.int64),
        f"{kind}_{_MEMBERS[kind]}": np.concatenate([np.empty(0, dtype=np.int64), *groups.values()]),
    }


def groups_from_arrays(kind: str, arrays: Mapping[str, NDArray[Any]]) -> Groups:
    joined = np.array(arrays[f"{kind}_{_MEMBERS[kind]}"])
    parts = np.split(joined, np.cumsum(arrays[f"{kind}_sizes"]))[:-1]
    return dict(zip(arrays[f"{kind}_names"].tolist(), map(frozen, parts), strict=True))
