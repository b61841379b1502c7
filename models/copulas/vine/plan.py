"""What a user has fixed about a vine: its structure, the families to choose among, and where it is truncated."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from cotail.models.copulas import COPULAS
from cotail.models.copulas.rotated import MOVING, parse_copula
from cotail.models.copulas.rotation import SIGNS
from cotail.models.copulas.vine.structure import INDEPENDENCE, Edge, joining, possible_edges, spanning
from cotail.models.errors import InputError, unknown
from cotail.models.specification import Specification

# The skew-t copula's h-function is an integral, which costs a hundred times the others'.
USUAL_FAMILIES = tuple(name for name in COPULAS if name != "skew-t")
_FORMS = "Write c or d; an order, as in d:A,B,C; or pairs, as in 'A,B; B,C; A,C|B'."

type Structure = str | tuple[tuple[int, ...], ...]


def _checked_structure(structure: Any) -> Structure:
    """Text, or an R-vine matrix, in a form that JSON can hold."""
    if isinstance(structure, str):
        return structure
    try:
        parts = list(structure)
        if parts and all(isinstance(part, str) for part in parts):
            return "; ".join(parts)
        matrix = np.array(parts)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or matrix.dtype.kind not in "iu":
        raise InputError(f"vine_structure must be text or a square matrix of whole numbers. {_FORMS}")
    return tuple(map(tuple, matrix.tolist()))


def _checked_families(families: Any) -> tuple[str, ...]:
    names = tuple(families) if isinstance(families, list | tuple) else tuple(str(families).split(","))
    if not names:
        raise InputError("vine_families is empty. Name at least one pair copula, or leave it out.")
    return tuple(dict.fromkeys(_pair_family(str(name).strip().lower()) for name in names))


def _checked_trees(trees: Any) -> int:
    if isinstance(trees, bool) or not isinstance(trees, Integral) or trees < 1:
        raise InputError(f"vine_trees must be a whole number, 1 or more, not {trees!r}.")
    return int(trees)


CHECKS = {
    "vine_structure": _checked_structure,
    "vine_families": _checked_families,
    "vine_trees": _checked_trees,
}


def _pair_family(name: str) -> str:
    if name in MOVING or not (name in COPULAS or name.rpartition("-")[0] in COPULAS):
        raise unknown("pair copula", name, COPULAS)
    if name not in COPULAS and not (name[-1].isdecimal() and parse_copula(name)[0].positive_only):
        stem = name.rpartition("-")[0]
        if COPULAS[stem].positive_only:
            raise unknown("pair copula", name, [f"{stem}-{angle}" for angle in SIGNS])
        raise InputError(
            f"The {stem} copula takes either sign, so a vine has no use for {name}. Write {stem}."
        )
    return name


@dataclass(frozen=True)
class Plan:
    """``edges`` are those that the vine must have. With ``stars`` each tree has one centre, as in a C-vine."""

    edges: tuple[Edge, ...]
    stars: bool
    families: tuple[str, ...]
    trees: int

    @classmethod
    def of(cls, specification: Specification, assets: Sequence[str]) -> Plan:
        structure, families = specification.vine_structure, specification.vine_families
        stars, edges = isinstance(structure, str) and structure.strip().lower() == "c", list[Edge]()
        if structure is not None and not stars:
            edges = (
                _read(structure, assets)
                if isinstance(structure, str)
                else _from_matrix(structure, len(assets))
            )
            _check_regular(edges, assets)
        trees = min(specification.vine_trees or len(assets), len(assets) - 1)
        for edge in edges:
            if edge.tree > trees and edge.family not in (None, INDEPENDENCE):
                raise InputError(
                    f"{edge.text(assets)} has a family, but lies beyond the vine's {trees} tree(s). "
                    "Raise --vine-trees, or leave the family out."
                )
        turned = [
            name + f"-{angle}" * bool(angle) if name in COPULAS else name.removesuffix("-0")
            for name in families or USUAL_FAMILIES
            for angle in (SIGNS if name in COPULAS and COPULAS[name].positive_only else (0,))
        ]
        return cls(tuple(edges), stars, tuple(dict.fromkeys(turned)), trees)

    def leaves_choice(self, size: int) -> bool:
        kept = [edge for edge in self.edges if edge.tree <= self.trees]
        whole = size == 2 or len(kept) == sum(size - tree for tree in range(1, self.trees + 1))
        return not (whole and (len(self.families) == 1 or (kept and all(edge.family for edge in kept))))


def _read(text: str, assets: Sequence[str]) -> list[Edge]:
    # Matching the names themselves lets them hold commas, bars and the like.
    name = "|".join(re.escape(asset) for asset in sorted(assets, key=len, reverse=True))
    token = re.compile(rf"\s*(?:({name})(?=\s*(?:[,|;=]|$))|([,|;])|=\s*([\w-]+))\s*")
    kind, colon, order = text.partition(":")
    kind = kind.strip().lower()
    if kind == "d" and not colon:
        return _ordered(kind, list(range(len(assets))), assets)
    ordered = kind in ("c", "d")
    rest, shape, columns, family, edges = order if ordered else f"{text};", "", list[int](), None, []
    while rest.strip():
        if not (found := token.match(rest)):
            raise unknown("asset in the vine's structure", re.split(r"[,|;]", rest)[0].strip(), assets)
        rest = rest[found.end() :]
        if found[2] != ";":
            shape += "a" if found[1] else found[2] or "="
            columns += [assets.index(found[1])] if found[1] else []
            family = _pair_family(found[3].lower()).removesuffix("-0") if found[3] else family
        elif shape:
            if ordered or not re.fullmatch(r"a,a(\|a(,a)*)?=?", shape) or len(set(columns)) < len(columns):
                raise InputError(f"Cannot read the vine's structure {text!r}. {_FORMS}")
            edges.append(
                Edge(min(columns[:2]), max(columns[:2]), frozenset(columns[2:]), _facing(family, columns))
            )
            shape, columns, family = "", [], None
    if not (re.fullmatch("a(,a)*", shape) if ordered else edges):
        raise InputError(f"Cannot read the vine's structure {text!r}. {_FORMS}")
    return _ordered(kind, columns, assets) if ordered else edges


def _facing(family: str | None, columns: list[int]) -> str | None:
    """Rotation 90 reflects the asset that is written first, and an edge's first asset is the earlier column."""
    stem, _, angle = (family or "").rpartition("-")
    return f"{stem}-{360 - int(angle)}" if columns[0] > columns[1] and angle in ("90", "270") else family


def _ordered(kind: str, order: list[int], assets: Sequence[str]) -> list[Edge]:
    """A D-vine is a path through the order. A C-vine's trees have its assets as their centres, in turn."""
    if sorted(order) != list(range(len(assets))):
        raise InputError(
            f"The order of a {kind.upper()}-vine must name each of the {len(assets)} assets once."
        )
    pairs = ((i, j) for j in range(len(order)) for i in range(j))
    return [
        joining(given | {order[i]}, given | {order[j]})
        for i, j in pairs
        for given in [frozenset(order[:i] if kind == "c" else order[i + 1 : j])]
    ]


def _from_matrix(matrix: Sequence[Sequence[int]], size: int) -> list[Edge]:
    """In pyvinecopulib's form: column j joins its lowest entry to each one above, given those above that."""
    edges = []
    for j, column in enumerate(zip(*matrix, strict=True)):
        *partners, own = (entry - 1 for entry in column[: max(size - j, 1)])
        named = [own, *(entry for entry in partners if entry != -1)]
        if len(matrix) != size or len(set(named) & set(range(size))) < len(named) or any(column[size - j :]):
            raise InputError(
                f"An R-vine matrix for these data is {size} × {size}, with the column numbers 1 to {size} in its "
                "upper left triangle, as pyvinecopulib writes it."
            )
        edges += [joining(frozenset(named[:k]), frozenset(named[1 : k + 1])) for k in range(1, len(named))]
    return edges


def _check_regular(edges: list[Edge], assets: Sequence[str]) -> None:
    """Whole trees, and then perhaps a part of the next."""
    last: list[Edge] = []
    for tree in range(1, max((edge.tree for edge in edges), default=0) + 1):
        own, allowed = [edge for edge in edges if edge.tree == tree], set(possible_edges(len(assets), last))
        if tree > 1 and len(last) < len(assets) - tree + 1:
            raise InputError(
                f"The vine's tree {tree - 1} needs all of its {len(assets) - tree + 1} pairs before a later "
                f"tree has any, and it has {len(last)}."
            )
        for k, edge in enumerate(own):
            if replace(edge, family=None) not in allowed:
                raise InputError(
                    f"{edge.text(assets)} cannot be in this vine: it must join two pairs of tree {tree - 1} "
                    "that are neighbours."
                )
            if len(spanning(own[: k + 1])) <= k:
                raise InputError(
                    f"{edge.text(assets)} closes a loop in the vine's tree {tree}. Leave a pair out."
                )
        last = own
