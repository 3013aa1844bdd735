import itertools

import numpy as np
import pytest
from scipy import special, stats

import bayesprop as bp


@pytest.mark.parametrize("weighted", [False, True])
def test_orthonormal_on_a_ridge(two_reactions, weighted):
    weights = np.random.default_rng(0).gamma(1, size=len(two_reactions)) if weighted else None
    chain = bp.Samples(two_reactions.values, two_reactions.names, weights)
    values = bp.orthonormal_basis(chain, degree=4)(chain.values)
    assert np.abs((values.T * chain.weights) @ values - np.eye(495)).max() < 1e-10


@pytest.mark.parametrize("marginal, rule", [
    (stats.norm(), special.roots_hermitenorm(40)),
    (stats.uniform(-1, 2), special.roots_legendre(40)),
    (stats.gamma(3), special.roots_genlaguerre(40, 2)),
    (stats.beta(2, 5, -1, 2), special.roots_jacobi(40, 4, 1)),
    (stats.semicircular(), special.roots_chebyu(40)),  # Not a family that we know: Stieltjes.
])  # fmt: skip
def test_orthonormal_to_degree_twenty(marginal, rule):
    values = bp.orthonormal_basis(bp.Distribution({"x": marginal}), degree=20, warped=False)(
        rule[0]
    )
    assert np.abs((values.T * rule[1]) @ values / rule[1].sum() - np.eye(21)).max() < 1e-7


@pytest.mark.parametrize("q_norm, rank", [(1, None), (0.5, None), (0.75, 2), (1, 1)])
def test_truncation_matches_brute_force(q_norm, rank):
    inputs = bp.Distribution(dict.fromkeys("abcd", stats.norm()))
    found = bp.orthonormal_basis(inputs, degree=6, q_norm=q_norm, rank=rank).multi_indices
    every = np.array(list(itertools.product(range(7), repeat=4)))
    keep = ((every**q_norm).sum(axis=1) <= 6**q_norm + 1e-9) & (
        (every > 0).sum(axis=1) <= (rank or 4)
    )
    assert set(map(tuple, found.tolist())) == set(map(tuple, every[keep].tolist()))


def test_a_huge_basis_is_refused_with_its_size_and_a_sparse_one_is_not():
    inputs = bp.Distribution({f"x{k}": stats.norm() for k in range(100)})
    assert len(bp.orthonormal_basis(inputs, degree=10, rank=1)) == 1001
    with pytest.raises(bp.BayespropError, match=r"\d,\d{3}.* terms"):
        bp.orthonormal_basis(inputs, degree=10)
