"""What the hybrids that are built on a stroke model share."""

from typing import cast

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.recognizer.calibrated import CalibratedRecognizer


class HoldsDBN(CalibratedRecognizer[InkBatch]):
    """A recogniser with a setting `dbn`, of which it fits a copy, `dbn_`."""

    dbn: StrokeDBN | None
    dbn_: StrokeDBN

    def _default_dbn(self) -> StrokeDBN:
        return StrokeDBN(random_state=self.random_state)

    def _nested(self, name: str, value: object) -> object:
        unset = name == "dbn" and value is None
        return self._default_dbn() if unset else super()._nested(name, value)

    def _stroke_model(self) -> StrokeDBN:
        return cast(StrokeDBN, self._nested("dbn", self.dbn))

    def _submodels(self) -> list[StrokeDBN]:
        return [self.dbn_]

    def _check_settings(self) -> None:
        super()._check_settings()
        if not isinstance(self.dbn, StrokeDBN | None):
            raise InputError(f"dbn must be a StrokeDBN, not {self.dbn!r}")
        self._stroke_model()._check_settings()
