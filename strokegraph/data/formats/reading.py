"""What every format's reader is given."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from strokegraph.data.formats.corpus import Corpus
from strokegraph.errors import InputError
from strokegraph.files import decode


@dataclass
class Reading:
    """One read of a corpus: the user's options, and the samples skipped so far."""

    corpus: Corpus
    level: str | None = None
    skip_bad: bool = False
    skipped: list[str] = field(default_factory=list)

    def text(self, name: str, errors: str = "strict") -> str | None:
        """The text of a file in the corpus, or None if there is no such file."""
        content = self.corpus.fetch(name)
        if content is None:
            return None
        return decode(content, self.corpus.place(name), errors=errors)

    @contextmanager
    def sample(self, name: str, number: int | None = None, unit: str = "line") -> Iterator[None]:
        """Name the place of an error in one sample, and skip the sample if that was asked."""
        try:
            yield
        except InputError as error:
            where = "" if number is None else f", {unit} {number}"
            message = f"{self.corpus.place(name)}{where}: {error}"
            if not self.skip_bad:
                raise InputError(message) from None
            self.skipped.append(message)
