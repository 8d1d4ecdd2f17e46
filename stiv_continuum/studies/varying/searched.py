"""What the outcomes of a fit and of an optimum share."""

from typing import Any

from discrete_ref.notes import Note
from stiv_continuum.results.notes import read_notes
from stiv_continuum.studies.drawn import Drawn


class Searched(Drawn):
    """Give it a `report`, the contents of its JSON file, which it is indexed by."""

    report: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.report[key]

    @property
    def converged(self) -> bool:
        """Whether the search ended at a minimum. That of a fit must also describe the data."""
        return self["converged"]

    @property
    def notes(self) -> list[Note]:
        """What a reader should know, each with its `code`, its `text` and whether it `doubts`."""
        return read_notes(self.report)
