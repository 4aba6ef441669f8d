import math

import numpy as np
import pytest

from tsm_fenicsx.taylor._directions import Directions


@pytest.mark.parametrize("variables", [1, 2, 4])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_mixed_terms_of_an_exponential(variables, order):
    """Along a direction v, exp(a·ξ) has the series Σ (a·v)ᵏ sᵏ / k!."""
    directions, a = Directions(variables, order), np.linspace(0.5, -1.3, variables)
    slots = np.ones(directions.slots)
    for index, vector in enumerate(directions.vectors):
        for k, slot in enumerate(directions.slots_along(index)):
            slots[slot] = (a @ vector) ** k / math.factorial(k)

    expected = [
        np.prod(a**row) / math.prod(map(math.factorial, row)) for row in directions.exponents
    ]
    assert len(expected) == math.comb(variables + order, order)
    assert directions.terms(slots[None, :, None]).ravel() == pytest.approx(expected, abs=1e-12)


def test_products_of_factors():
    directions = Directions(2, 3)
    slots = directions.product(directions.factor([0, 1]), directions.factor([0]))

    terms = directions.terms(slots[None, :, None]).ravel()
    found = {tuple(row): term for row, term in zip(directions.exponents, terms, strict=True)}
    # (1 + ξ₀)² (1 + ξ₁)
    expected = {(0, 0): 1, (1, 0): 2, (2, 0): 1, (0, 1): 1, (1, 1): 2, (2, 1): 1}
    assert found == pytest.approx(dict.fromkeys(found, 0) | expected, abs=1e-12)
