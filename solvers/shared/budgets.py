"""The budgets as linear constraints."""

import numpy as np
from scipy import sparse

from geebench.problem import Problem, arrays_of


def budget_shares(problem: Problem) -> sparse.csr_array:
    """(budgets, K): the share of each budget that a watt of each user takes. Budgets that a group's implies are left
    out."""
    net = arrays_of(problem)
    own = sparse.diags_array(1 / np.where(net.p_max > 0, net.p_max, 1.0), format="csr")
    if not net.shared:
        return own
    budget = net.p_group[net.group]
    row = np.unique(net.group, return_inverse=True)[1]
    shared = sparse.csr_array((1 / np.where(budget > 0, budget, 1.0), (row, np.arange(problem.users))))
    return sparse.vstack((own[net.p_max < budget], shared), format="csr")
