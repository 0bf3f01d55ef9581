"""The plan for factorising a sparse symmetric matrix as a tree of small dense blocks, called fronts."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from gravloop.errors import InputError
from gravloop.network.arrays import Indices

_ALWAYS_DENSE = 250
_LARGEST_FRONT = 12_000
_COSTLY_FLOPS = 2e10


@dataclass
class Front:
    """Unknowns that are eliminated together, and the later ones that they are coupled with."""

    pivots: slice
    border: Indices
    entries: Indices
    """Which of the matrix's entries belong here."""
    places: Indices
    """Where they lie in the block, column by column."""
    children: list[tuple[int, Indices]]
    """Each earlier front that feeds this one, and where its border lies in the block."""


@dataclass
class _Group:
    columns: list[int]
    coupled: int
    """Bit `b` is set if the group is coupled with the column `b + 1` after its last."""
    last: int
    children: list[_Group] = field(default_factory=list)


class Plan:
    """The order of elimination for a pattern of entries: one triangle, each place once, all the diagonal."""

    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        self.size, self.rows, self.columns = size, rows, columns
        self.diagonal = np.empty(size, np.intp)
        self.diagonal[rows[rows == columns]] = np.flatnonzero(rows == columns)
        if size <= _ALWAYS_DENSE:
            rank, groups = np.arange(size), [_Group(list(range(size)), 0, size - 1)]
        else:
            rank = _minimum_degree(size, rows, columns)
            groups = _groups(size, rank[rows], rank[columns])
        renumbered = np.argsort(np.concatenate([group.columns for group in groups]))
        self.rank: Indices = renumbered[rank]
        """Each unknown's turn in the elimination."""
        self.fronts = self._fronts(groups, renumbered)
        flops = sum(_cost(len(group.columns), group.coupled.bit_count()) for group in groups)
        self.costly = flops > _COSTLY_FLOPS
        """The factor is so dense that it pays to do without one wherever possible."""

    def _fronts(self, groups: list[_Group], renumbered: Indices) -> list[Front]:
        ends = self.rank[self.rows], self.rank[self.columns]
        lower, upper = np.maximum(*ends), np.minimum(*ends)
        by_column = np.argsort(upper, kind="stable")
        starts = np.searchsorted(upper[by_column], np.arange(self.size + 1))
        numbers = {group.last: number for number, group in enumerate(groups)}
        fronts: list[Front] = []
        start = 0
        for group in groups:
            stop = start + len(group.columns)
            border = np.sort(renumbered[group.last + 1 + _set_bits(group.coupled)])
            block = np.concatenate([np.arange(start, stop), border])
            if len(block) > _LARGEST_FRONT:
                raise InputError(
                    f"The network is too densely tied to solve: {len(block):,} unknowns hang together, and "
                    f"the limit is {_LARGEST_FRONT:,}. Adjust it region by region."
                )
            entries = by_column[starts[start] : starts[stop]]
            places = np.searchsorted(block, lower[entries]) + (upper[entries] - start) * len(block)
            fed_by = [numbers[child.last] for child in group.children if child.coupled]
            children = [(number, np.searchsorted(block, fronts[number].border)) for number in fed_by]
            fronts.append(Front(slice(start, stop), border, entries, places, children))
            start = stop
        return fronts


def _minimum_degree(size: int, rows: Indices, columns: Indices) -> Indices:
    """Rank the unknowns in an order that keeps the factor sparse."""
    degree = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    # A hub, such as a scale or a base station, would slow the search. It is simply eliminated last.
    hub = degree > 20 + 3 * np.sqrt(size)
    kept = ~(hub[rows] | hub[columns]) | (rows == columns)
    values = np.where(rows == columns, float(size), 1e-3)[kept]
    half = sparse.csc_matrix((values, (rows[kept], columns[kept])), shape=(size, size))
    # scipy offers SuperLU's ordering only with a factorisation, so ask for one that drops everything.
    dropped = spilu(
        half + half.T,
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    return np.argsort(np.argsort(dropped.perm_c + size * hub))


def _groups(size: int, rows: Indices, columns: Indices) -> list[_Group]:
    """Walk up the elimination tree, merging a child into its parent where one block is cheaper than two."""
    upper, gaps = np.minimum(rows, columns), np.abs(rows - columns)
    by_column = np.argsort(upper, kind="stable")
    starts = np.searchsorted(upper[by_column], np.arange(size + 1)).tolist()
    below = gaps[by_column].tolist()
    waiting: dict[int, list[_Group]] = defaultdict(list)
    done: list[_Group] = []
    for column in range(size):
        coupled = 0
        for gap in below[starts[column] : starts[column + 1]]:
            coupled |= 1 << gap
        coupled >>= 1
        children = waiting.pop(column, [])
        for child in children:
            coupled |= child.coupled >> (column - child.last)
        group, border = _Group([column], coupled, column), coupled.bit_count()
        for child in sorted(children, key=lambda c: (-c.coupled.bit_count(), -len(c.columns))):
            own, other, width = len(group.columns), len(child.columns), child.coupled.bit_count()
            if _cost(own + other, border) <= _cost(own, border) + _cost(other, width):
                child.columns += group.columns
                group.columns = child.columns
                group.children += child.children
            else:
                group.children.append(child)
                done.append(child)
        # The root of a separate part is offered to the next column, so that small parts share a block.
        waiting[column + max((coupled & -coupled).bit_length(), 1)].append(group)
    return sorted(done + waiting[size], key=lambda group: group.last)


def _cost(pivots: int, border: int) -> float:
    """Estimate the flops to factorise and invert a block: arithmetic, copying and the interpreter."""
    arithmetic = pivots**3 + 4 * pivots**2 * border + 3 * pivots * border**2
    return arithmetic + 200 * (pivots + border) ** 2 + 500 * border**2 + 4e6


def _set_bits(mask: int) -> Indices:
    data = np.frombuffer(mask.to_bytes(mask.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(data, bitorder="little"))
