"""Kernels index arrays as Python does."""

import numpy as np

from geebench.compiled.jit import allocating


def shuffle(cube, flags, i, j):
    plane = cube[i]
    row = cube[j, i]
    cube[i, j, -1] = plane[0, j] + row[i] + row.size + plane.shape[1] + row[1:].sum()
    flags[j] = not flags[i]
    cube[0, 1] = 7
    return cube[i, j], cube.T[j, 0, i], flags[-1]


def test_entries_and_rows_are_those_of_numpy(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    compiled = allocating(shuffle)
    for i, j in [(0, 1), (2, 0), (-1, 2), (1, -3)]:
        ours, theirs = [(np.arange(60.0).reshape(3, 4, 5), np.arange(4) % 2 == 0) for _ in range(2)]
        np.testing.assert_equal((compiled(*ours, i, j), ours), (shuffle(*theirs, i, j), theirs))
