"""A vine's trees.

An edge joins two assets given some others, and stands for their conditional copula. The edges of one tree are the
nodes of the next, where two may be joined only if they share a node. Every pair of assets has exactly one edge.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

INDEPENDENCE = "independence"
_MOST_NAMED = 3

type Node = frozenset[int]
type Law = tuple[int, Node]
"""An asset, and those that it is given."""


@dataclass(frozen=True)
class Edge:
    """``first`` is the earlier column. ``family`` is None until it is chosen, and ``estimate`` is its mode then."""

    first: int
    second: int
    given: Node = frozenset()
    family: str | None = None
    estimate: tuple[float, ...] = field(default=(), compare=False)

    @property
    def tree(self) -> int:
        return len(self.given) + 1

    @property
    def node(self) -> Node:
        return self.given | {self.first, self.second}

    @property
    def ends(self) -> tuple[Node, Node]:
        """The two nodes that it joins."""
        return self.given | {self.first}, self.given | {self.second}

    @property
    def inputs(self) -> tuple[Law, Law]:
        return (self.first, self.given), (self.second, self.given)

    @property
    def outputs(self) -> tuple[Law, Law]:
        """The second asset given the first too, and the first given the second too."""
        return (self.second, self.ends[0]), (self.first, self.ends[1])

    def text(self, assets: Sequence[str]) -> str:
        """Such as ``A,C|B``, as a structure is written."""
        given = ",".join(assets[i] for i in sorted(self.given))
        return f"{assets[self.first]},{assets[self.second]}" + f"|{given}" * bool(given)

    def label(self, assets: Sequence[str]) -> str:
        if len(self.given) <= _MOST_NAMED:
            return self.text(assets)
        return f"{assets[self.first]},{assets[self.second]}|{len(self.given)} others"


def joining(one: Node, other: Node) -> Edge:
    first, second = sorted(one ^ other)
    return Edge(first, second, one & other)


def possible_edges(size: int, last_tree: Sequence[Edge]) -> list[Edge]:
    """Those that the next tree may have; with no last tree, the first."""
    if not last_tree:
        return [Edge(i, j) for i, j in combinations(range(size), 2)]
    return [joining(a.node, b.node) for a, b in combinations(last_tree, 2) if set(a.ends) & set(b.ends)]


def spanning(edges: Iterable[Edge]) -> list[Edge]:
    """Each edge in turn that closes no loop. With the strongest first, this is Kruskal's maximum spanning tree."""
    groups: dict[Node, set[Node]] = {}
    kept = []
    for edge in edges:
        one, other = (groups.setdefault(end, {end}) for end in edge.ends)
        if one is not other:
            one |= other
            groups |= dict.fromkeys(other, one)
            kept.append(edge)
    return kept


def sampling_order(edges: Sequence[Edge], early: Sequence[int] = ()) -> list[tuple[int, list[int]]]:
    """Each asset, with the positions of the edges that join it to those before it, from the first tree up.

    The ``early`` assets come as early as the trees allow, and where there is a choice, in their own order.
    """
    position = {edge.node: k for k, edge in enumerate(edges)}
    wanted = set(early)
    least = wanted if len(wanted) < 2 else min((node for node in position if node >= wanted), key=len)

    def lateness(i: int) -> tuple[bool, int, int]:
        return i not in least, early.index(i) if i in wanted else len(early), i

    left, order = edges[-1].node, []
    while len(left) > 1:
        top = edges[position[left]]
        asset, chain, node = max(top.first, top.second, key=lateness), [], left
        while len(node) > 1:
            chain.append(position[node])
            node = edges[chain[-1]].given | {asset}
        order.append((asset, chain[::-1]))
        left -= {asset}
    return [(min(left), []), *order[::-1]]
