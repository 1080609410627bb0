"""The named kernels as functions of squared distance, on arrays and in place.

A fit evaluates a small kernel thousands of times, and a bound evaluates it at millions of points.
GPyTorch's dispatch and autograd would take most of that time; the tests compare the two.
"""

import math

import numpy as np
import torch

from rarebound.arrays import Array


def stretch(smoothness: float) -> float:
    """The factor on distances, in length-scales, that leaves no constant in the formulas."""
    return math.sqrt(0.5 if smoothness == math.inf else 2 * smoothness)


def left_factor(a: Array, stretch: Array) -> Array:
    """The stretched points, their squared lengths, and ones. Its columns are contiguous.

    Times the `right_factor` of other points it gives the squared distances, from a single product.
    """
    left = np.empty((a.shape[1] + 2, len(a)))
    stretched = np.multiply(a.T, stretch[:, None], out=left[:-2])
    np.einsum("ij,ij->j", stretched, stretched, out=left[-2])
    left[-1] = 1
    return left.T


def right_factor(left: Array) -> Array:
    right = -2 * left.T
    right[-2], right[-1] = 1, left[:, -2]
    return right


def among(features: Array, stretch: Array) -> tuple[Array, Array]:
    """The points, centred and stretched, and their squared distances from each other."""
    left = left_factor(features - features.sum(axis=0) / len(features), stretch)
    squares = left @ right_factor(left)
    squares.ravel()[:: len(squares) + 1] = 0
    return left[:, :-2], squares


def correlations(squares: Array, smoothness: float, most: float = math.inf) -> Array:
    """exp(-r^2), or exp(-r) times 1, 1 + r or 1 + r + r^2 / 3. It overwrites `squares` = r^2.

    Far points are held where nothing underflows. That is spared if r^2 is known to be at `most`.
    """
    if smoothness == math.inf:
        return _decay(squares.clip(0, 100, out=squares))
    if most < 1e4:
        np.abs(squares, out=squares)
    else:
        squares.clip(0, 1e4, out=squares)
    if smoothness == 0.5:
        return _decay(np.sqrt(squares, out=squares))
    r = np.sqrt(squares)
    if smoothness == 1.5:
        np.add(1, r, out=squares)
    else:
        squares *= 1 / 3
        squares += r
        squares += 1
    squares *= _decay(r)
    return squares


def _decay(r: Array) -> Array:
    """exp(-r), in place. NumPy's takes three times as long on a processor without AVX-512."""
    r *= -math.log2(math.e)
    torch.from_numpy(r).exp2_()
    return r


def slopes(squares: Array, values: Array, smoothness: float) -> Array:
    """-dk / d(r^2), from `squares` = r^2 and `values` = k."""
    if smoothness == math.inf:
        return values
    r = squares.clip(0, 1e4)
    np.sqrt(r, out=r)
    if smoothness == 0.5:
        return np.divide(values, 2 * r, out=np.zeros_like(r), where=r > 1e-6)
    r += 1
    if smoothness == 2.5:  # k / (6 + 2 r^2 / (1 + r))
        np.divide(squares, r, out=r)
        r += 3
    r *= 2
    return np.divide(values, r, out=r)
