"""What the page can ask for. Each method takes and returns plain JSON values.

The modules that load the models' libraries are imported where used, so that the page opens at once.
"""

import string
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

from strokegraph.core.errors import InputError, check_choice
from strokegraph.data import Dataset, Sample, load_digits
from strokegraph.data.ink.traces import as_inks
from strokegraph.pad.collection import Collection, digest
from strokegraph.pad.messages import Answer, Request, ink_of, text_of, texts_of
from strokegraph.pad.shelf import Shelf

if TYPE_CHECKING:
    from strokegraph.pad.design import Bench
    from strokegraph.pad.teaching import Lessons

ALPHABETS = {
    "digits": list(string.digits),
    "Latin lower case": list(string.ascii_lowercase),
    "Latin upper case": list(string.ascii_uppercase),
    "Arabic": list("ابتثجحخدذرزسشصضطظعغفقكلمنهوي"),
    "Tifinagh": "ⴰ ⴱ ⴳ ⴳⵯ ⴷ ⴹ ⴻ ⴼ ⴽ ⴽⵯ ⵀ ⵃ ⵄ ⵅ ⵇ ⵉ ⵊ ⵍ ⵎ ⵏ ⵓ ⵔ ⵕ ⵖ ⵙ ⵚ ⵛ ⵜ ⵟ ⵡ ⵢ ⵣ ⵥ".split(),
}
TAUGHT, OWN = "taught", "your symbols"
"""The names of the stroke model of the collection, and of the Teach view's model."""
BUNDLED, COLLECTED, GIVEN = "bundled digits", "collected", "--data"


class Workshop:
    """The models, the collection, and the samples that graphs are designed on."""

    def __init__(self, shelf: Shelf, collection: Collection, data: Dataset | None) -> None:
        self.shelf, self.collection, self.data = shelf, collection, data
        self._training, self._teaching = threading.Lock(), threading.Lock()
        self._lessons: Lessons | None = None
        self._bench = lru_cache(4)(self._new_bench)

    def state(self, request: Request) -> Answer:
        """The models and the alphabets: once all are loaded, unless ``wait`` is false."""
        if request.get("wait", True):
            self.shelf.get()
        choices = {"alphabets": ALPHABETS, "sources": self._sources}
        return {**self.shelf.summary(), **choices, "file": self.collection.path.name}

    def recognize(self, request: Request) -> Answer:
        """What the ``models`` named, or all, make of an ink."""
        ink, models = ink_of(request), self.shelf.get(texts_of(request, "models"))
        from strokegraph.pad.reading import reading

        return reading(models, ink, request.get("explain"))

    def samples(self, request: Request) -> object:
        """New inks of a class."""
        (model,) = self.shelf.get([text_of(request, "model")]).values()
        from strokegraph.pad.reading import writer_of

        if (writer := writer_of(model)) is None:
            raise InputError("that is not a loaded stroke model")
        return [ink.to_list() for ink in writer.sample(text_of(request, "label"), 6, spread=0.6)]

    def progress(self, request: Request) -> object:
        """A writer's count of each label, as pairs."""
        return list(self.collection.counts(text_of(request, "writer")).items())

    def last(self, request: Request) -> Answer | None:
        """A writer's last sample of any of the ``labels``, with the ``id`` that `undo` takes."""
        writer, labels = text_of(request, "writer"), texts_of(request, "labels") or []
        own = [s for s in self.collection.samples() if s.writer == writer and s.label in labels]
        return {"id": digest(own[-1]), "label": own[-1].label} if own else None

    def collect(self, request: Request) -> object:
        """Keep a sample, ``instead_of`` any unanswered attempts; the answer acknowledges it."""
        sample = Sample(ink_of(request), text_of(request, "label"), text_of(request, "writer"))
        self.collection.add(sample, as_inks(request.get("instead_of", ())))
        return self.progress(request)

    def undo(self, request: Request) -> object:
        """Take back a writer's sample of some ``id``, or else the last."""
        named = text_of(request, "id") if "id" in request else None
        self.collection.undo(text_of(request, "writer"), named)
        return self.progress(request)

    def teach(self, request: Request) -> Answer:
        """Train a stroke model on everything collected."""
        from strokegraph.graphmodels import StrokeDBN

        data = Dataset.from_samples(each for each in self.collection.samples() if each.label)
        if not len(data):
            raise InputError("collect some samples first")
        with self._training:
            model = StrokeDBN(refinement=0, priors="uniform")
            self.shelf.put(TAUGHT, model.fit(data.inks, data.labels, data.writers))
        return {"samples": len(data), "classes": len(data.classes), **self.state(request)}

    def design(self, request: Request) -> Answer:
        """Fit a graph to the samples of a ``source``."""
        source = text_of(request, "source")
        check_choice("the source", source, self._sources)
        collected = tuple(self.collection.samples()) if source == COLLECTED else ()
        with self._training:
            return self._bench(source, collected).design(request)

    def symbols(self, request: Request) -> Answer:
        """The symbols taught so far. The first call prepares the model, which can take a while."""
        return self._changed(lambda lessons: lessons)

    def learn(self, request: Request) -> Answer:
        """Learn a new symbol from a drawing, or adapt to another drawing of one."""
        label, ink = text_of(request, "label"), ink_of(request)
        return self._changed(lambda lessons: lessons.with_drawing(label, ink))

    def forget(self, request: Request) -> Answer:
        """Drop a symbol."""
        label = text_of(request, "label")
        return self._changed(lambda lessons: lessons.without(label))

    def download(self, request: Request) -> bytes:
        """The model file of the taught symbols."""
        self.symbols(request)
        assert self._lessons is not None
        return self._lessons.model_file()

    @property
    def _sources(self) -> list[str]:
        return [GIVEN] * (self.data is not None) + [BUNDLED, COLLECTED]

    def _new_bench(self, source: str, collected: tuple[Sample, ...]) -> "Bench":
        from strokegraph.pad.design import Bench

        if source == GIVEN and self.data is not None:
            return Bench(self.data)
        return Bench(load_digits()[0] if source == BUNDLED else Dataset.from_samples(collected))

    def _changed(self, change: Callable[["Lessons"], "Lessons"]) -> Answer:
        from strokegraph.pad.teaching import Lessons, warm_up

        with self._teaching:
            if self._lessons is None:
                warm_up()
            lessons = change(self._lessons or Lessons({}))
            if lessons is not self._lessons:
                self.shelf.put(OWN, lessons.model, first=False)
            self._lessons = lessons
        return {"symbols": lessons.symbols(), "model": OWN, **self.shelf.summary()}
