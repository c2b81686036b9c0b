"""Finding a table's columns from its headers alone. A column's place counts from 0."""

from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches

from ..errors import InputError
from ..findings import Fix
from .headers import Naming, full_key, header_key

# What a message puts where the user should write a header of their own.
ANY_HEADER = "HEADER"

_MOST_HEADERS_LISTED = 40
# How alike a header and a name must be, from 0 to 1, for one to be suggested for the other.
_LEAST_LIKENESS = 0.75


class ColumnFinder:
    """Which of a table's headers is which of our columns.

    Args:
        table_name: what messages call the table.
        headers: its header row.
        naming: what the columns may be called.

    Raises:
        InputError: if a header that the user chose is not there, or is there twice.
    """

    def __init__(self, table_name: str, headers: Sequence[str], naming: Naming) -> None:
        self._table_name = table_name
        self._headers = list(headers)
        self._keys = [header_key(header) for header in headers]
        self._naming = naming

        # Both hold places by our name: those that the user chose, and the usual ones beside them.
        self._chosen: dict[str, list[int]] = {}
        for name, chosen_headers in naming.chosen.items():
            self._chosen[name] = self._find_chosen(name, chosen_headers)
        self._assigned = dict(self._chosen)
        for name, usual_headers in naming.usual.items():
            places = self._find_usual(usual_headers)
            if places and name not in self._chosen:
                self._assigned[name] = places

    def is_assigned(self, name: str) -> bool:
        """Tell whether our column `name` has chosen or usual headers, which may be several."""
        return name in self._assigned

    def places(self, name: str) -> list[int]:
        """Return the places of the headers that match our column `name` best, if any do."""
        if self._assigned.get(name):
            return self._assigned[name]
        for places in self._matches_best_first(name):
            if places:
                return places
        return []

    def rival_places(self, name: str) -> list[int]:
        """Return the places that could have been our column `name` too, unless the user chose."""
        if name in self._chosen:
            return []
        used = self.places(name)
        if not used:
            return []
        candidates = []
        for places in self._matches_best_first(name):
            candidates += places
        candidates += _places_of(self._keys[used[0]], self._keys)
        return [place for place in dict.fromkeys(candidates) if place not in used]

    def places_of_header(self, header: str) -> list[int]:
        """Return the places of `header` as it is typed, or else in any case and punctuation.

        "Rate" also finds "Rate (%)", but "Rate (Jan)" does not find "Rate (Feb)".
        """
        if header and header in self._headers:
            return _places_of(header, self._headers)
        key = full_key(header)
        if not key:
            return []
        full_keys = [full_key(own) for own in self._headers]
        if key in full_keys:
            return _places_of(key, full_keys)
        return _places_of(key, self._keys)

    def place_of_header(self, header: str, fix_for: Callable[[str], Fix] | None) -> int:
        """Find the one column with a header.

        Args:
            header: the header, as `places_of_header` matches it.
            fix_for: from a header to suggest in its place, to the Fix that would name that one.

        Returns:
            The column's place.

        Raises:
            InputError: if no column has the header, or several do.
        """
        places = self.places_of_header(header)
        if len(places) == 1:
            return places[0]
        if places:
            fault = "more than one column"
            suggestions = [self._headers[place] for place in places]
        else:
            fault = "no column"
            suggestions = similar_headers([header], self._headers)
        advice, fixes = _suggest_headers(list(dict.fromkeys(suggestions)), fix_for)
        raise InputError(
            f"{self._table_name} has {fault} {header!r}. {advice} {self.listing()}",
            file=self._table_name,
            column=header if places else None,
            fixes=fixes,
        )

    def listing(self) -> str:
        """Return a sentence that lists the table's headers."""
        shown = [header for header in self._headers[:_MOST_HEADERS_LISTED] if header]
        return f"Its columns are: {', '.join(shown)}."

    def _find_chosen(self, name: str, headers: Sequence[str]) -> list[int]:
        """Find the headers that the user chose. One text may list several, with commas."""
        if len(headers) == 1 and not self.places_of_header(headers[0]):
            pieces = [piece.strip() for piece in headers[0].split(",")]
            if all(self.places_of_header(piece) for piece in pieces):
                headers = pieces

        def fix_for(header: str) -> Fix:
            return choose_column(name, [header])

        places = [self.place_of_header(header, fix_for) for header in headers]
        return list(dict.fromkeys(places))

    def _find_usual(self, headers: Sequence[str]) -> list[int]:
        """Find the usual headers, if each is there once and the user chose it for nothing else."""
        found = []
        for header in headers:
            places = self.places_of_header(header)
            if len(places) != 1:
                return []
            if any(places[0] in chosen for chosen in self._chosen.values()):
                return []
            found.append(places[0])
        return found

    def _matches_best_first(self, name: str) -> Iterator[list[int]]:
        """Yield the places that have our name, then those with an alias, then a fallback."""
        naming = self._naming
        taken = set()
        if name in naming.aliases:
            for other_name, places in self._assigned.items():
                if other_name != name:
                    taken.update(places)
        free_places = [place for place in range(len(self._keys)) if place not in taken]
        for names in ([name], naming.aliases.get(name, ()), naming.fallbacks.get(name, ())):
            keys = {header_key(other) for other in names}
            yield [place for place in free_places if self._keys[place] in keys]


def choose_column(name: str, headers: Sequence[str]) -> Fix:
    """Make the Fix that takes any one of `headers` as our column `name`."""
    return Fix("columns", [{name: header} for header in headers])


def similar_headers(names: Sequence[str], headers: Sequence[str]) -> list[str]:
    """For each of `names`, return the one of `headers` that could be a typo for it, if any."""
    by_key = {full_key(header): header for header in headers}
    similar = []
    for name in names:
        for key in get_close_matches(full_key(name), by_key, n=1, cutoff=_LEAST_LIKENESS):
            similar.append(by_key[key])
    return similar


def _places_of(wanted: str, texts: Sequence[str]) -> list[int]:
    return [place for place, text in enumerate(texts) if text == wanted]


def _suggest_headers(
    headers: Sequence[str], fix_for: Callable[[str], Fix] | None
) -> tuple[str, list[Fix]]:
    """Return a sentence that suggests these headers, and the fixes that it mentions."""
    if fix_for is None:
        if not headers:
            return f"Check {ANY_HEADER!r}.", []
        return f"Did you mean {' or '.join(map(repr, headers))}?", []
    if not headers:
        fix = fix_for(ANY_HEADER)
        if fix.choices:  # The placeholder only shows the form, and would mend nothing.
            fix = Fix(fix.setting, example=fix.choices[0])
        return f"Check {fix}.", [fix]
    fixes = [fix_for(header) for header in headers]
    return f"Did you mean {' or '.join(map(str, fixes))}?", fixes
