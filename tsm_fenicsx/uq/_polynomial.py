"""Polynomials in independent random variables, and their exact moments."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from tsm_fenicsx._arrays import Floats, Indices
from tsm_fenicsx._errors import InputError, choices
from tsm_fenicsx.uq._variables import Variable


def exponents_up_to(order: int, variables: int) -> Indices:
    """One row for each monomial of total degree ≤ order, by rising degree."""
    rows = [
        [factors.count(variable) for variable in range(variables)]
        for degree in range(order + 1)
        for factors in itertools.combinations_with_replacement(range(variables), degree)
    ]
    return np.array(rows, dtype=np.int64)


class Basis:
    """The monomials ξ^α. Each method takes their coefficients, the terms, along the first axis."""

    def __init__(self, variables: Sequence[Variable], exponents: Indices) -> None:
        self.variables = tuple(variables)
        self.exponents = exponents
        # ⟨z^α z^β⟩ for z = ξ / std, which stays well conditioned however small std is.
        products = np.ones((len(exponents), len(exponents)))
        for variable, powers in zip(variables, exponents.T, strict=True):
            products *= variable.standard_moments(2 * powers.max())[np.add.outer(powers, powers)]
        means = products[0]
        covariance = (products - np.outer(means, means))[1:, 1:]
        scale = self._monomials([variable.std for variable in variables])
        self._means = scale * means
        # The variance as a sum of squares, so that rounding cannot make it negative.
        self._uncorrelated = np.linalg.cholesky(covariance).T * scale[1:]

    def mean(self, terms: Floats) -> Floats:
        return np.tensordot(self._means, terms, axes=1)

    def std(self, terms: Floats) -> Floats:
        return np.sqrt(np.square(np.tensordot(self._uncorrelated, terms[1:], axes=1)).sum(axis=0))

    def at(self, terms: Floats, xi: Mapping[str, float]) -> Floats:
        """The polynomial's value. Variables that `xi` leaves out are zero."""
        names = [variable.name for variable in self.variables]
        for name in xi:
            if name not in names:
                raise InputError(f"No random variable is named {name!r}. {choices(name, names)}")
        if len(self.exponents) == 1 and any(xi.values()):
            raise InputError("A run of order 0 knows ξ = 0 only. Run it with uq.order = 1 or more.")
        return np.tensordot(self._monomials([xi.get(name, 0.0) for name in names]), terms, axes=1)

    def _monomials(self, xi: Sequence[float]) -> Floats:
        return np.prod(np.array(xi, dtype=float) ** self.exponents, axis=1)
