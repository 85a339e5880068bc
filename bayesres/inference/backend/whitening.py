"""Sample in coordinates in which the posterior is close to a standard normal.

Where parameters are correlated, that saves about half the steps. nutpie's low-rank adaptation has the same
aim, but each chain learns alone and many times over, which costs more than it saves on models of this size.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

_CENTRE, _ROOT = "whitening_centre", "whitening_root"


@dataclass(frozen=True)
class Whitening:
    """A point stands for the unconstrained parameters `centre + root @ point`."""

    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def none(cls, size: int) -> Whitening:
        """Coordinates that are the parameters themselves."""
        return cls(np.zeros(size), np.eye(size))

    @property
    def values(self) -> dict[str, np.ndarray]:
        """The centre and the root, by their names among the inputs."""
        return {_CENTRE: self.centre, _ROOT: self.root}

    def as_shared(self) -> list[Any]:
        """The centre and the root as inputs of a PyTensor graph, under their names in `values`."""
        import pytensor

        return [pytensor.shared(array, name, shape=array.shape) for name, array in self.values.items()]

    def points_of(self, start: Callable[[int], np.ndarray]) -> Callable[[int], np.ndarray]:
        """`start` in these coordinates. It runs on nutpie's threads, whose stack is too small for BLAS."""
        inverse = np.linalg.inv(self.root)
        return lambda seed: _coarse((inverse * (start(seed) - self.centre)).sum(axis=1))

    def improved(self, points: np.ndarray, gradients: np.ndarray) -> Whitening:
        """Learn from a run in these coordinates, given a row for each draw.

        The covariance of the points and the inverse covariance of the gradients both estimate the
        posterior's. Their geometric mean needs far fewer draws than either (Seyboldt and others, nutpie).
        """
        count, size = points.shape
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = np.sqrt(points.std(axis=0) / gradients.std(axis=0))
        if not (np.isfinite(scale) & (scale > 0)).all():
            return self
        ridge = 0.05 * size / count * np.eye(size)
        spread, steepness = (
            np.cov(rows, rowvar=False) + ridge for rows in (points / scale, gradients * scale)
        )
        half, inverse_half = _power(steepness, 0.5), _power(steepness, -0.5)
        covariance = inverse_half @ _power(half @ spread @ half, 0.5) @ inverse_half
        root = scale[:, None] * _coarse(_power(covariance, 0.5))
        return Whitening(
            self.centre + np.einsum("ij,j", self.root, points.mean(axis=0)),
            np.einsum("ij,jk", self.root, root),
        )


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T


def _coarse(values: np.ndarray) -> np.ndarray:
    """LAPACK's last bits vary with the number of threads, and the same seed must give the same draws."""
    return np.round(values * 2**16) / 2**16
