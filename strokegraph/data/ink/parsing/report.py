"""Recording the content of an input that is not ink, so that the user can be warned of it."""

from collections import Counter
from dataclasses import dataclass, field

from strokegraph.core.errors import listed, warn


@dataclass
class Report:
    """A record of what was found in the input but is not part of any sample.

    Attributes:
        left_out: The number of omitted items of each kind, such as eraser strokes.
        unused: For each title that has no role, its kind: ``columns``, ``keys`` or ``arrays``.
    """

    left_out: Counter[str] = field(default_factory=Counter)
    unused: dict[str, str] = field(default_factory=dict)

    def warn(self, source: str = "") -> None:
        """Issue a `DataWarning` about omitted items and unused titles, if there are any.

        Omitted items are such things as eraser strokes, and unused titles name the columns, keys or
        arrays that were not read. `source` names the input at the start of each message.
        """
        place = f"{source}: " if source else ""
        if counts := [f"{kind}: {count}" for kind, count in self.left_out.items() if count]:
            warn(f"{place}left out {'; '.join(counts)}")
        for kind in dict.fromkeys(self.unused.values()):
            titles = (title for title, own in self.unused.items() if own == kind)
            warn(f"{place}the {kind} {listed(titles, 8)} are not used")
