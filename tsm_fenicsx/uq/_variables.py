"""Random variables ξ, with ⟨ξ⟩ = 0 and Std ξ = `std` whatever their distribution."""

import math
from dataclasses import dataclass

import numpy as np

from tsm_fenicsx._arrays import Floats

DISTRIBUTIONS = ("normal", "lognormal", "uniform")

# Exact for the normal and uniform moments, and to rounding for a lognormal of std up to 1.
_GAUSS_POINTS = 96


@dataclass(frozen=True)
class Variable:
    name: str
    std: float
    distribution: str = "normal"

    def standard_moments(self, highest: int) -> Floats:
        """⟨(ξ / std)ᵏ⟩ for k = 0 … highest."""
        if self.distribution == "uniform":
            points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
            points = math.sqrt(3) * points
        else:
            points, weights = np.polynomial.hermite_e.hermegauss(_GAUSS_POINTS)
        if self.distribution == "lognormal" and self.std**2 > 0:
            log_variance = math.log1p(self.std**2)
            points = np.expm1(math.sqrt(log_variance) * points - log_variance / 2) / self.std
        moments = weights @ np.vander(points, highest + 1, increasing=True) / weights.sum()
        if self.distribution != "lognormal":
            moments[1::2] = 0.0
        moments[:3] = (1.0, 0.0, 1.0)[: highest + 1]  # by definition, and so free of rounding
        return moments

    def chance_of_sign_change(self) -> float:
        """P(1 + ξ ≤ 0)."""
        if self.distribution == "lognormal" or self.std == 0:
            return 0.0
        if self.distribution == "uniform":
            return max(0.0, (1 - 1 / (math.sqrt(3) * self.std)) / 2)
        return math.erfc(1 / (math.sqrt(2) * self.std)) / 2
