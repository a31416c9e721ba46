import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lossweave._dependence import broken_triangle, conflicting_rows, nearest_correlation


def test_highams_example():
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest[[0, 1, 0], [1, 2, 2]] == pytest.approx([0.760690, 0.760690, 0.157298], abs=1e-6)


@given(st.integers(2, 12), st.integers(0, 10**6))
def test_the_nearest_matrix_is_a_correlation_matrix_and_beats_clipping(size, seed):
    upper = np.triu(np.random.default_rng(seed).uniform(-1, 1, (size, size)), 1)
    matrix = upper + upper.T + np.eye(size)
    nearest = nearest_correlation(matrix)
    values, vectors = np.linalg.eigh(matrix)
    clipped = (vectors * values.clip(0)) @ vectors.T
    clipped /= np.sqrt(np.outer(np.diag(clipped), np.diag(clipped)))
    assert np.linalg.eigvalsh(nearest).min() > -1e-12
    assert (np.diag(nearest) == 1).all()
    assert np.linalg.norm(nearest - matrix) <= np.linalg.norm(clipped - matrix) + 1e-9


def test_only_the_rows_at_fault_are_named():
    matrix = np.full((6, 6), 0.05) + 0.95 * np.eye(6)
    for i, j in ((1, 3), (1, 4), (3, 4)):
        matrix[i, j] = matrix[j, i] = -0.6
    assert conflicting_rows(matrix) == [1, 3, 4]


@pytest.mark.parametrize(
    ("taus", "broken"),
    [
        ((-0.4, -0.4, -0.4), True),
        ((0.4, 0.4, -0.4), True),
        ((-0.33, -0.33, -0.33), False),
        ((0.9, 0.9, 0.8), False),
    ],
)
def test_three_taus_that_cannot_hold_together(taus, broken):
    matrix = np.eye(3)
    matrix[np.triu_indices(3, 1)] = matrix[np.tril_indices(3, -1)] = taus
    assert broken_triangle(matrix) == ((0, 1, 2) if broken else None)
