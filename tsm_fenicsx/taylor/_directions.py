"""Terms in many variables from series in one: ξ = s·direction, for a set of directions.

The solver holds *slots*: slot 0 is term 0, which all directions share, and then come the
coefficients of s¹ … s^order for each direction in turn. Mixed terms follow by interpolation.
"""

from collections.abc import Iterable

import numpy as np

from tsm_fenicsx._arrays import Floats
from tsm_fenicsx.uq._polynomial import exponents_up_to


class Directions:
    def __init__(self, variables: int, order: int) -> None:
        self.order = order if variables else 0
        self.exponents = exponents_up_to(self.order, variables)
        degrees = self.exponents.sum(axis=1)
        # The lattice on the unit simplex determines every homogeneous polynomial up to this order.
        self.vectors = self.exponents[1:][degrees[1:] == self.order] / max(self.order, 1)
        self.count = len(self.vectors)
        self.slots = 1 + self.count * self.order
        self._interpolation = np.zeros((len(self.exponents), self.slots))
        self._interpolation[0, 0] = 1.0
        for degree in range(1, self.order + 1):
            monomials = np.prod(self.vectors[:, None] ** self.exponents[degrees == degree], axis=2)
            self._interpolation[degrees == degree, degree :: self.order] = np.linalg.pinv(monomials)

    def slots_along(self, direction: int) -> list[int]:
        """The slots of the coefficients of s⁰ … s^order."""
        first = 1 + direction * self.order
        return [0, *range(first, first + self.order)]

    def factor(self, variables: Iterable[int]) -> Floats:
        """The slots of Π (1 + ξᵢ) over these variables."""
        series = np.zeros((self.count, self.order + 1))
        series[:, 0] = 1.0
        for variable in variables:
            series[:, 1:] += self.vectors[:, [variable]] * series[:, :-1]
        return np.concatenate([[1.0], series[:, 1:].ravel()])

    def product(self, first: Floats, second: Floats) -> Floats:
        """The slots of a product. They lie along the last axis."""
        result = np.zeros(np.broadcast_shapes(first.shape, second.shape))
        result[..., 0] = first[..., 0] * second[..., 0]
        for slots in map(self.slots_along, range(self.count)):
            for k in range(1, self.order + 1):
                result[..., slots[k]] = (
                    first[..., slots[: k + 1]] * second[..., slots[k::-1]]
                ).sum(-1)
        return result

    def reach(self, stds: Iterable[float]) -> Floats:
        """sᵏ for each slot, at the s that is one standard deviation along its direction."""
        s = np.linalg.norm(self.vectors * list(stds), axis=1) / np.square(self.vectors).sum(axis=1)
        return np.concatenate([[1.0], (s[:, None] ** np.arange(1, self.order + 1)).ravel()])

    def terms(self, slots: Floats) -> Floats:
        """From (entity, slot, component) to (term, entity, component), ordered as `exponents`."""
        return np.tensordot(self._interpolation, slots, axes=(1, 1))
