"""The cheapest sequence of states, by dynamic programming."""

import numpy as np

from .arrays import Floats, Indices, transposed


def cheapest_path(states: Floats, moves: Floats) -> Indices:
    """The state at each step, on the path whose total cost is least.

    `states` is (steps, n) costs. `moves` is (steps - 1, n, n) or (n, n) costs, from row to column.
    """
    # Rows, and not columns, are quick to search.
    moves = np.broadcast_to(np.ascontiguousarray(transposed(moves)), (len(states) - 1, *moves.shape[-2:]))
    total, came_from, every = states[0], np.zeros(states.shape, int), np.arange(states.shape[1])
    for step in range(1, len(states)):
        arrivals = total + moves[step - 1]
        came_from[step] = best = arrivals.argmin(axis=1)
        total = arrivals[every, best] + states[step]
    path = np.full(len(states), total.argmin())
    for step in range(len(states) - 1, 0, -1):
        path[step - 1] = came_from[step, path[step]]
    return path
