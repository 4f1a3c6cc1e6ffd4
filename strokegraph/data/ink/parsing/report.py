"""The account that a reader keeps of what its input holds besides ink."""

from collections import Counter
from dataclasses import dataclass, field

from strokegraph.core.errors import listed, warn


@dataclass
class Report:
    """What was found in the input and is not part of any sample.

    Attributes:
        left_out: The number of things of each kind, such as eraser strokes, that are not ink.
        unused: The titles that have no role, each with what it is among: columns, keys or arrays.
    """

    left_out: Counter[str] = field(default_factory=Counter)
    unused: dict[str, str] = field(default_factory=dict)

    def warn(self, source: str = "") -> None:
        """Give a `DataWarning` for each part of the account that is not empty."""
        place = f"{source}: " if source else ""
        if counts := [f"{kind}: {count}" for kind, count in self.left_out.items() if count]:
            warn(f"{place}left out {'; '.join(counts)}")
        for kind in dict.fromkeys(self.unused.values()):
            titles = (title for title, own in self.unused.items() if own == kind)
            warn(f"{place}the {kind} {listed(titles, 8)} are not used")
