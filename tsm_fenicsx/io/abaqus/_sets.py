"""A deck's node sets, element sets and surfaces, in labels that differ between the instances."""

from collections.abc import Sequence

import numpy as np

from tsm_fenicsx.common._arrays import Floats, Indices, places_in
from tsm_fenicsx.common._errors import choices
from tsm_fenicsx.io.abaqus._keywords import Keyword, Place, Row
from tsm_fenicsx.io.abaqus._scopes import Scope
from tsm_fenicsx.io.abaqus._vocabulary import word

_LONGEST_RANGE = 999_999_999  # Abaqus has no larger label
_MOST_MEMBERS = 300_000_000  # of all sets of a kind together


def joined(arrays: Sequence[Indices]) -> Indices:
    return np.concatenate([np.empty(0, dtype=np.int64), *arrays], axis=None)


class Numbering:
    """Each instance counts from 1, so each gets its own multiple of a power of ten added."""

    def __init__(self, scopes: list[Scope], largest: int) -> None:
        self._scopes, self._stride = scopes, 10 ** len(str(largest))
        self._indices = {scope.name.casefold(): index for index, scope in enumerate(scopes)}

    def offset(self, scope: Scope) -> int:
        return self._indices[scope.name.casefold()] * self._stride

    def instance(self, name: str, place: Place) -> Scope:
        name = self._scopes[-1].qualified(name)
        if name.casefold() not in self._indices:
            known = [scope.name for scope in self._scopes if scope.name]
            raise place.error(f"There is no instance {name!r}. {choices(name, known)}")
        return self._scopes[self._indices[name.casefold()]]

    def span(self, scope: Scope, first: int, last: int) -> tuple[int, int]:
        """A range of the scope's own labels, which must not reach into those of the next."""
        return self.offset(scope) + first, self.offset(scope) + min(last, self._stride - 1)

    def label(self, scope: Scope, text: str) -> int | None:
        """Of "17" or "Instance.17". It is -1 if too large, and None for other text."""
        prefix, _, digits = scope.qualified(text).rpartition(".")
        index = self._indices.get(prefix.casefold())
        if index is None or not digits.isdecimal() or len(digits) > 20:
            return None
        return index * self._stride + int(digits) if int(digits) < self._stride else -1

    def text(self, label: int) -> str:
        """As a deck names it outside the parts."""
        index, own = divmod(label, self._stride)
        return f'"{name}".{own}' if (name := self._scopes[index].name) else str(own)


class Sets:
    """Named lists of labels. Letter case does not tell names apart, and a set may be added to."""

    def __init__(self, what: str, numbering: Numbering, defined: Indices) -> None:
        self.what, self.numbering, self.defined = what, numbering, defined
        self.names: dict[str, str] = {}  # by their keys, as they were first written
        self.warnings: list[str] = []
        self._members: dict[str, list[tuple[Indices, Floats | None]]] = {}
        self._changed: set[str] = set()
        self._count = 0

    def add(self, name: str, labels: Indices, place: Place, counts: Floats | None = None) -> None:
        self.names.setdefault(name.casefold(), name)
        self._members.setdefault(name.casefold(), []).append((labels, counts))
        self._changed.add(name.casefold())
        self._count += len(labels)
        if self._count > _MOST_MEMBERS:
            raise place.error(f"The sets have over {_MOST_MEMBERS:,} members. Define fewer.")

    def __contains__(self, name: str) -> bool:
        return name.casefold() in self._members

    def __getitem__(self, name: str) -> Indices:
        """Sorted, and each member once."""
        return self.counted(name)[0]

    def counted(self, name: str) -> tuple[Indices, Floats | None]:
        """The members, and how often each is listed unless all are listed once."""
        pieces = self._members[name.casefold()]
        if name.casefold() in self._changed:
            self._changed.remove(name.casefold())
            listed = joined([labels for labels, _ in pieces])
            members, counts = np.unique(listed), None
            if len(members) < len(listed) or any(each is not None for _, each in pieces):
                weights = [np.ones(len(own)) if each is None else each for own, each in pieces]
                counts = np.bincount(np.searchsorted(members, listed), np.concatenate(weights))
            pieces[:] = [(members, counts)]
        return pieces[0]

    def name_of(self, scope: Scope, text: str, place: Place) -> str:
        """The set that this text means. Blanks count only where they tell two sets apart."""
        if (name := scope.qualified(text)) in self:
            return name
        if len(alike := [each for each in self.names.values() if word(each) == word(name)]) != 1:
            raise place.error(
                f"There is no {self.what} {name[:200]!r}. {choices(name, self.names.values())}"
            )
        return alike[0]

    def named(self, scope: Scope, text: str, place: Place) -> Indices:
        return self[self.name_of(scope, text, place)]

    def members(self, scope: Scope, text: str, place: Place) -> Indices:
        """Of a set, as often as it lists them, or the one that a label stands for."""
        if (label := self.numbering.label(scope, text)) is not None:
            return np.array([label])
        labels, counts = self.counted(self.name_of(scope, text, place))
        if counts is not None and counts.sum() > _MOST_MEMBERS:
            raise place.error(f"This set lists over {_MOST_MEMBERS:,} members. List each once.")
        return labels if counts is None else np.repeat(labels, counts.astype(np.int64))

    def read(self, scope: Scope, keyword: Keyword) -> None:
        """An *NSET or an *ELSET."""
        name, scope = scope.qualified(keyword.required(keyword.name)), self.home(scope, keyword)
        rows, labels = list(keyword.filled_rows()), []
        if "GENERATE" in keyword.parameters:
            for row in rows:
                self.add(name, self._generated(scope, row), row.place)
        else:
            for row in rows:
                for text in filter(None, row.fields):
                    if (label := self.numbering.label(scope, text)) is None:
                        members, counts = self.counted(self.name_of(scope, text, row.place))
                        self.add(name, members, row.place, counts)
                    else:
                        labels.append(label)
        self.add(name, self._existing(np.array(labels, dtype=np.int64), keyword), keyword.place)

    def listed(self, scope: Scope, rows: list[Row], keyword: Keyword) -> Indices:
        """The members of what each row names first."""
        labels = joined([self.members(scope, row.text(0), row.place) for row in rows])
        return self._existing(labels, keyword)

    def home(self, scope: Scope, keyword: Keyword) -> Scope:
        """Where the members of a set are looked for."""
        instance = keyword.parameters.get("INSTANCE")
        return self.numbering.instance(instance, keyword.place) if instance else scope

    def _existing(self, labels: Indices, keyword: Keyword) -> Indices:
        known = places_in(self.defined, labels) >= 0
        if missing := np.count_nonzero(~known):
            self.warnings.append(
                f"{keyword.place}: {missing} of the {len(labels)} numbers under this "
                f"{keyword.title} are not defined, and are left out. Check them."
            )
        return labels[known]

    def _generated(self, scope: Scope, row: Row) -> Indices:
        """A range may pass over gaps in the numbering."""
        first = row.whole(0)
        last, step = row.whole(1) if row.text(1) else first, row.whole(2) if row.text(2) else 1
        if last < first or step == 0 or last - first >= _LONGEST_RANGE or len(row.fields) > 3:
            raise row.place.error(
                f"GENERATE cannot count from {first} to {last} in steps of {step}. Give the first "
                "number, a last one that is less than a billion above it, and a positive step."
            )
        first, last = self.numbering.span(scope, first, last)
        within = self.defined[slice(*np.searchsorted(self.defined, [first, last + 1]))]
        return within[(within - first) % step == 0]
