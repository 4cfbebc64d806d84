"""Many small symmetric matrices at once. For a GNSS vector's 3 × 3, a formula is thirty times as quick as LAPACK."""

from __future__ import annotations

import numpy as np

# The formula loses digits as the determinant falls below the product of the diagonal. Here it has lost three.
FLAT = 1e-3
# Fewer matrices than this do not repay the formula's many steps.
MANY = 50


def _adjugates(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The adjugates and the determinants of symmetric 3 × 3 matrices."""
    xx, xy, xz, _, yy, yz, _, _, zz = np.ascontiguousarray(matrices.reshape(-1, 9).T)
    first = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    second = first[1], xx * zz - xz * xz, xy * xz - xx * yz
    third = first[2], second[2], xx * yy - xy * xy
    determinants = xx * first[0] + xy * first[1] + xz * first[2]
    return np.stack([*first, *second, *third], axis=1).reshape(-1, 3, 3), determinants


def inverses(matrices: np.ndarray) -> np.ndarray:
    """Of positive definite matrices."""
    if matrices.shape[1] == 1:
        return 1 / matrices
    if matrices.shape[1] != 3 or len(matrices) < MANY:
        return np.linalg.inv(matrices)
    adjugates, determinants = _adjugates(matrices)
    flat = ~(determinants > FLAT * matrices[:, 0, 0] * matrices[:, 1, 1] * matrices[:, 2, 2])
    result = adjugates / np.where(flat, 1.0, determinants)[:, None, None]
    result[flat] = np.linalg.inv(matrices[flat])
    return result


def pseudo_inverses(matrices: np.ndarray, least: float) -> np.ndarray:
    """Of 3 × 3 matrices, with the eigenvalues up to `least` taken as zero."""
    adjugates, determinants = _adjugates(matrices)
    minors = np.einsum("nii->n", adjugates)
    # Where all three are positive, the smallest eigenvalue is at least the determinant over the sum of the minors.
    regular = (np.einsum("nii->n", matrices) > least) & (minors > least**2) & (determinants > least * minors)
    result = adjugates / np.where(regular, determinants, 1.0)[:, None, None]
    values, axes = np.linalg.eigh(matrices[~regular])
    result[~regular] = (axes / np.where(values > least, values, np.inf)[:, None, :]) @ axes.swapaxes(1, 2)
    return result
