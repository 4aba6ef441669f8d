"""A case with its mesh, after every check that needs no solver. It writes nothing."""

from tsm_fenicsx.case._case import Case
from tsm_fenicsx.case._limit_states import limit_state_problems
from tsm_fenicsx.case._uncertainty_warnings import uncertainty_warnings
from tsm_fenicsx.common._errors import (
    Diagnostic,
    InputError,
    ValidationErrors,
    choices,
    noting,
    problem,
    raise_if_any,
)
from tsm_fenicsx.common._per_rank import Team
from tsm_fenicsx.io._mesh_files import mesh_of
from tsm_fenicsx.mesh._spread import SpreadMesh
from tsm_fenicsx.model._checks import input_warnings
from tsm_fenicsx.model._model import build_model
from tsm_fenicsx.model._references import with_references
from tsm_fenicsx.results.quantities._observation import (
    NODAL_MISES,
    NODAL_STRESS,
    Observation,
)
from tsm_fenicsx.results.quantities._probes import Probes
from tsm_fenicsx.results.statistics._estimates import request_problems
from tsm_fenicsx.results.statistics._quantity import find_quantity
from tsm_fenicsx.results.storage._size import result_size


class Setup:
    def __init__(self, case: Case, may_be_spread: bool = False) -> None:
        """Ranks that wait for tasks help to read the mesh. With `may_be_spread` they keep it."""
        self.case = case._file
        problems: list[Diagnostic] = []
        mesh = mesh_of(case)
        self.mesh = with_references(self.case, mesh if may_be_spread else mesh.whole(), problems)
        try:
            self.model = build_model(self.case, self.mesh, problems)
        except InputError as error:
            raise ValidationErrors([*problems, problem("", str(error))], case._source) from None
        self.probes = Probes(self.case, self.mesh, problems)
        self.fields = self._stored_fields(problems)
        raise_if_any(problems, case._source)
        joint = self.model.inputs.joint
        problems = request_problems(self.case.output, joint, self.at_rest, self.fields)
        problems += limit_state_problems(self.case.limit_state, self.case.random)
        for index, state in enumerate(self.case.limit_state):
            with noting(problems, f"limit_state.{index}.when"):
                find_quantity(state.when.quantity, self.at_rest)
        raise_if_any(problems, case._source)
        self.warnings = [
            *self.case.deck.warnings(),
            *case._warnings,
            *uncertainty_warnings(self.case),
            *self.probes.warnings,
            *self.mesh.warnings,
            *self.model.inputs.warnings(),
            *input_warnings(self.case, self.mesh, self.model),
        ]

    def spread(self, team: Team) -> None:
        """If this rank has had to read the whole mesh, it now keeps only a slice."""
        self.mesh = self.probes.mesh = SpreadMesh.of(self.mesh, team)

    @property
    def at_rest(self) -> Observation:
        """What a frame records, with the values before any load."""
        return self.probes.at_rest(self.model.fields_at_rest, self.fields)

    def result_size(self, samples: int = 0) -> float:
        """In bytes."""
        members = samples or len(self.model.directions.exponents)
        return result_size(self.case, self.mesh, self.at_rest, self.fields, members)

    def _stored_fields(self, problems: list[Diagnostic]) -> list[str]:
        known, wanted = ["u", *self.model.fields_at_rest], self.case.output.fields
        if isinstance(wanted, bool):
            return known if wanted else []
        known += [NODAL_STRESS, NODAL_MISES]  # only on request, and the one comes with the other
        for name in wanted:
            if name not in known:
                problems.append(
                    problem("output.fields", f"There is no {name!r}. {choices(name, known)}")
                )
        return list(dict.fromkeys(NODAL_STRESS if name == NODAL_MISES else name for name in wanted))
