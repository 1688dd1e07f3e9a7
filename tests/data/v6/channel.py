import numpy as np

import geebench


def link(seed, users=1):
    return geebench.Problem(
        alpha=np.full((users, 1), 3), beta=np.zeros((users, users, 1)), noise=1, p_max=1, p_circuit=1
    )
