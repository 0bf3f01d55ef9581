import numpy as np
import pytest
from scipy import sparse

from gravloop.network.cholesky import Cholesky
from gravloop.network.fronts import Plan


def edges(shape, size, random):
    nodes = np.arange(size)
    return {
        "chain": (nodes[:-1], nodes[1:]),
        "grid": (np.r_[nodes[:-1], nodes[:-30]], np.r_[nodes[1:], nodes[30:]]),
        "hub": (np.r_[nodes[1:], nodes[:-1]], np.r_[0 * nodes[1:], nodes[1:]]),
        "random": random.integers(size, size=(2, 2 * size)),
        "many parts": (nodes[:-1][nodes[1:] % 7 > 0], nodes[1:][nodes[1:] % 7 > 0]),
    }[shape]


@pytest.mark.parametrize("size", [40, 700])
@pytest.mark.parametrize("shape", ["chain", "grid", "hub", "random", "many parts"])
def test_solution_determinant_and_inverse_equal_the_dense_ones(shape, size):
    random = np.random.default_rng(1)
    a, b = random.permutation(size)[np.array(edges(shape, size, random))]
    links = sparse.coo_array((random.uniform(0.1, 10, len(a)), (a, b)), shape=(size, size)).toarray()
    matrix = np.diag((links + links.T).sum(axis=0) + 0.01) - links - links.T
    rows, columns = np.nonzero(np.tril(matrix))
    plan = Plan(size, rows, columns)
    factor, inverse = Cholesky(plan, matrix[rows, columns]), np.linalg.inv(matrix)
    right = random.standard_normal((size, 3))
    assert (len(plan.fronts) > 1) == (size == 700)
    np.testing.assert_allclose(factor.solve(right), inverse @ right, atol=1e-8)
    np.testing.assert_allclose(factor.selected_inverse(), inverse[rows, columns], atol=1e-9)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_a_matrix_that_is_not_positive_definite_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(Plan(2, np.array([0, 1, 1]), np.array([0, 0, 1])), np.array([1.0, 2.0, 1.0]))
