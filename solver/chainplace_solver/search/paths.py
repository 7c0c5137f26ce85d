"""Paths that the router has found, kept so that most queries need only a search for hosts."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, as_int64, inlined, inner, kernel
from chainplace_solver.routing.cheapest import cheapest_on_path
from chainplace_solver.routing.query import Routing, random_below

NO_PATH = -1
_RECENT, _TURNS = 8, 8  # A hasty search tries the last ones used, and one in so many others.


class Paths(NamedTuple):
    """A path is named by its place in `store`, which holds its length and then its arcs."""

    store: Array  # store[0] is the first free place.
    known: Array  # [commodity, position]: its paths, the last used first, then NO_PATH.


@inlined
def arcs_of(store: Array, path: int) -> Array:
    return store[path + 1 : path + 1 + store[path]]


@inner
def is_path(store: Array, path: int, arcs: Array) -> bool:
    if path == NO_PATH or store[path] != len(arcs):
        return False
    for hop in range(len(arcs)):  # noqa: SIM110 - numba has no generators
        if store[path + 1 + hop] != arcs[hop]:
            return False
    return True


@inner
def remember(paths: Paths, commodity: int, arcs: Array) -> int:
    """Make `arcs` the commodity's last used path, and name it; NO_PATH if the store is full."""
    store, known = paths.store, paths.known[commodity]
    position = 0
    while position < len(known) - 1 and known[position] != NO_PATH:
        if is_path(store, known[position], arcs):
            break
        position += 1
    path = known[position]
    if not is_path(store, path, arcs):
        path = as_int64(store[0])
        if path + len(arcs) >= len(store):
            return NO_PATH
        store[0], store[path] = path + len(arcs) + 1, len(arcs)
        for hop in range(len(arcs)):
            store[path + 1 + hop] = arcs[hop]
    for later in range(position, 0, -1):
        known[later] = known[later - 1]
    known[0] = path
    return int(path)


@kernel
def remember_all(paths: Paths, lengths: Array, arcs: Array, names: Array) -> None:
    """Remember a path for each commodity whose length is not negative, and fill in its name."""
    end = 0
    for commodity in range(len(lengths)):
        names[commodity] = NO_PATH
        if lengths[commodity] >= 0:
            end += lengths[commodity]
            names[commodity] = remember(paths, commodity, arcs[end - lengths[commodity] : end])


@inner
def cheapest_known(routing: Ref[Routing], paths: Paths, commodity: int, hastily: bool) -> float:
    """Search the commodity's known paths, or `hastily` some; return a bound on their prices."""
    bound, turn = np.inf, random_below(routing, as_int64(_TURNS)) if hastily else 0
    for position, path in enumerate(paths.known[commodity]):
        if path == NO_PATH:
            break
        if hastily and position >= _RECENT and position % _TURNS != turn:
            continue
        bound = min(bound, cheapest_on_path(routing, arcs_of(paths.store, path)))
    return bound


def spans(starts: Array, lengths: Array) -> Array:
    """All of range(start, start + length), one after another."""
    offsets = np.cumsum(lengths) - lengths
    return np.asarray(np.repeat(starts - offsets, lengths) + np.arange(lengths.sum()))


def compacted(paths: Paths, others: Array, room: int) -> Paths:
    """A new store of the paths in `known` and `others`, which are renamed in place."""
    live = np.unique(np.concatenate([paths.known.ravel(), others.ravel()]))
    live = live[live != NO_PATH]
    sizes = paths.store[live] + 1
    used = 1 + int(sizes.sum())
    store = np.empty(2 * used + room, np.int32)
    store[0], store[1:used] = used, paths.store[spans(live, sizes)]
    renamed = 1 + np.cumsum(sizes) - sizes
    for names in (paths.known, others):
        named = names != NO_PATH
        names[named] = renamed[np.searchsorted(live, names[named])]
    return Paths(store, paths.known)
