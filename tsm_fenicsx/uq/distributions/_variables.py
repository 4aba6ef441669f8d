"""Random variables ξ, with ⟨ξ⟩ = 0 and Std ξ = `std` whatever their distribution."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from tsm_fenicsx.common._arrays import Floats, gram_schmidt

if TYPE_CHECKING:
    from tsm_fenicsx.uq.distributions._families import Distribution

BOUNDED = ("truncated_normal", "beta", "triangular")
POSITIVE = ("lognormal", "gamma", "weibull")
DISTRIBUTIONS = ("normal", "uniform", *POSITIVE, "gumbel", *BOUNDED, "measured")
FARTHEST_NORMAL = 8.0  # in standard deviations: less than 1e-15 lies beyond
_SYMMETRIC = ("normal", "uniform", *BOUNDED)  # unless bounds are given


@dataclass(frozen=True)
class Variable:
    name: str
    std: float
    distribution: str = "normal"
    shape: tuple[float, ...] = ()  # the bounds of ξ, or the measured values
    group: str | None = None  # the random field of which it is a mode

    @property
    def standard(self) -> "Distribution":
        """The distribution of ξ / std."""
        from tsm_fenicsx.uq.distributions._families import distribution_of

        return distribution_of(self.distribution, self.std, self.shape)

    def from_normal(self, z: Floats) -> Floats:
        """The ξ that has the same rank in its distribution as the standard normal z."""
        if self.distribution == "normal":  # spares most runs the import of SciPy's functions
            return self.std * z
        return self.std * self.standard.from_normal(z)

    def cdf(self, xi: float) -> float:
        return float(self.standard.cdf(np.array(xi / self.std)) if self.std else xi >= 0)

    def standard_moments(self, highest: int) -> Floats:
        """⟨(ξ / std)ᵏ⟩ for k = 0 … highest."""
        moments = np.zeros(highest + 1)
        if highest > 2:
            _, x, weights = self.standard.fine_rule
            moments = weights @ np.vander(x, highest + 1, increasing=True)
        if self.distribution in _SYMMETRIC and not self.shape:
            moments[1::2] = 0.0
        moments[:3] = (1.0, 0.0, 1.0)[: highest + 1]  # by definition, and so free of rounding
        return moments

    def gauss_rule(self, points: int) -> tuple[Floats, Floats]:
        """ξ and weights. Measured values give no more points than there are different ones.

        A lognormal's rule is that of ln(1 + ξ): its own would reach absurdly far out.
        """
        if self.distribution in ("normal", "lognormal"):
            z, weights = normal_rule(points)
            return self.from_normal(z), weights
        _, x, weights = self.standard.fine_rule
        # Lanczos: the rows are the orthonormal polynomials, times the root of the weight.
        rows = np.sqrt(weights)[None]
        while len(rows) < min(points, len(np.unique(x))):
            _, row, length = gram_schmidt(rows, x * rows[-1])
            rows = np.vstack([rows, row / length])
        nodes, vectors = np.linalg.eigh(rows * x @ rows.T)
        return self.std * nodes, vectors[0] ** 2


def normal_rule(points: int) -> tuple[Floats, Floats]:
    z, weights = np.polynomial.hermite_e.hermegauss(points)
    return z, weights / weights.sum()


def normal_draws(count: int, variables: int) -> Floats:
    """Evenly spread standard normals as (draw, variable). Several need a power of two."""
    spread = _normal_quantiles(count).copy()
    if variables <= 1:
        return spread[:, None][:, :variables]
    from scipy.stats import qmc

    # Each variable on its own takes every one of the evenly spread values once.
    ranks = (count * qmc.Sobol(variables, seed=0).random(count)).astype(int)
    return spread[ranks]


@lru_cache(maxsize=4)
def _normal_quantiles(count: int) -> Floats:
    # Every run comes here, and SciPy's special functions take longer to load than this to run.
    return np.fromiter(map(NormalDist().inv_cdf, (np.arange(count) + 0.5) / count), float)
