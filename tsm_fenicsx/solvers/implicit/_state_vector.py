"""The state of all blocks as one vector, and how large an error in it is."""

from collections.abc import Iterator

from mpi4py import MPI

import numpy as np

from tsm_fenicsx.assembly._engine import Engine
from tsm_fenicsx.assembly._nodal_vector import noise
from tsm_fenicsx.common._arrays import Floats

# Higher terms are weighed as for this scatter, so that the steps depend on no distribution.
_TYPICAL_STD = 0.1
# Their rates jump at a yield surface, so they are held less tightly, and in the mean square.
_LOOSER = 10.0
_POWER_STEPS = 8
_NUDGE = 1e-9
_ROUNDING = 1e-12


class StateVector:
    """Every method that returns a number is collective."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._comm = engine, engine.partition.comm
        self._ends = np.cumsum([block.state.size for block in engine.blocks]).tolist()
        self._names = sorted({name for _, name, _ in engine.state_variables()})
        self.exists = bool(self._names)
        self._noise = noise(engine.partition)
        directions = engine.model.directions
        self._weights = directions.reach([_TYPICAL_STD] * directions.exponents.shape[1]) ** 2
        # Lanes that only fill up a batch must not count, or the steps would depend on the engine.
        self._real: list[Floats] = [
            (np.arange(batches * lanes) < len(block.cells)).reshape(batches, lanes).astype(float)
            for block in engine.blocks
            for batches, *_, lanes in [block.state.shape]
        ]

    def zeros(self) -> Floats:
        return np.zeros(self._ends[-1])

    def by_block(self, vector: Floats) -> list[Floats]:
        parts = zip(self._ends, (block.state for block in self._engine.blocks), strict=True)
        return [vector[end - like.size : end].reshape(like.shape) for end, like in parts]

    def put(self, vector: Floats) -> None:
        for block, part in zip(self._engine.blocks, self.by_block(vector), strict=True):
            block.state[...] = part

    def sizes(self, vector: Floats, floor: float = 0.0) -> Floats:
        """For each state variable, the size of term 0 and that of the higher terms.

        The latter is at least `floor` times that of a scatter in proportion to term 0.
        """
        largest = np.zeros(len(self._names))
        squares = np.zeros((len(self._names), len(self._weights)))
        for row, real, values in self._variables(vector):
            largest[row] = np.abs(values[:, 0]).max(initial=largest[row])
            squares[row] += np.einsum("bsqcl,bsqcl,bl->s", values, values, real)
        self._comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        self._comm.Allreduce(MPI.IN_PLACE, squares)
        higher = squares[:, 1:] @ self._weights[1:] + (floor * _TYPICAL_STD) ** 2 * squares[:, 0]
        return np.stack([largest, np.sqrt(higher)])

    def errors(self, vector: Floats) -> Floats:
        return self.sizes(vector) / [[1.0], [_LOOSER]]

    def rate_noise(self, state: Floats) -> Floats:
        """The `sizes` of what rounding in the present u does to the rates, with a margin."""
        u, rates = self._engine.u, self._rates_at(state, higher=True)
        kept = u.local.copy()
        u.owned *= 1 + _ROUNDING * self._noise[:, None]
        u.update_ghosts()
        rates -= self._rates_at(state, higher=True)
        u.local[:] = kept
        return self.sizes(rates, floor=1.0)

    def fastest_rate(self, state: Floats) -> float:
        """How fast a disturbance of term 0 decays at most, by power iteration at the present u.

        A strain that is free to follow would only slow it.
        """

        def largest(vector: Floats) -> float:
            return self._comm.allreduce(float(np.abs(vector).max(initial=0.0)), MPI.MAX)

        first = self.zeros()
        for part, whole in zip(self.by_block(first), self.by_block(state), strict=True):
            part[:, 0] = whole[:, 0]
        undisturbed, nudge = self._rates_at(first), _NUDGE * largest(first)
        disturbance, growth = first, 0.0
        for _ in range(_POWER_STEPS):
            if not (size := largest(disturbance)) > 0:
                break
            disturbance = self._rates_at(first + nudge / size * disturbance) - undisturbed
            growth = largest(disturbance) / nudge
        return float(f"{growth:.2g}")  # so that every engine and number of ranks finds the same

    def _rates_at(self, state: Floats, higher: bool = False) -> Floats:
        self.put(state)
        self._engine.internal_force(higher, self.by_block(rates := self.zeros()))
        return rates

    def _variables(self, vector: Floats) -> Iterator[tuple[int, Floats, Floats]]:
        parts = self.by_block(vector)
        for block, name, components in self._engine.state_variables():
            yield self._names.index(name), self._real[block], parts[block][:, :, :, components]
