"""What the hybrids that are built on a stroke model share."""

from typing import cast

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import InputError, warn
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.recognizer.calibrated import CalibratedRecognizer, trained, without_priors
from strokegraph.recognizer.generative import character_log_odds_of, typicality_of
from strokegraph.recognizer.training_set import TrainingSet


class HoldsDBN(CalibratedRecognizer[InkBatch]):
    """A recogniser with a setting `dbn`, of which it fits a copy, `dbn_`."""

    dbn: StrokeDBN | None
    dbn_: StrokeDBN

    def typicality(self, X: Inks) -> Float[np.ndarray, " inks"]:
        """How typical the stroke model finds each ink; see `GenerativeRecognizer.typicality`."""
        return typicality_of(self, X)

    def character_log_odds(self, X: Inks) -> Float[np.ndarray, " inks"]:
        """Those of the stroke model; see `GenerativeRecognizer.character_log_odds`."""
        return character_log_odds_of(self, X)

    def _fit_dbn(self, data: TrainingSet[InkBatch]) -> None:
        """Stray marks, like priors, are the affair of the hybrid, and not of the model inside."""
        name = type(self).__name__
        dbn = without_priors(self._stroke_model(), name)
        if not dbn.ignore_strays:
            warn(f"StrokeDBN: ignore_strays is not used inside a {name}; set it on the {name}")
        self.dbn_ = trained(dbn.set_params(ignore_strays=False), data.inputs, data)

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
