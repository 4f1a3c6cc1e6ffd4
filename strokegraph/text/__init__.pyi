from .alphabet import Alphabet
from .automaton import Automaton
from .decoder import Decoder, Decoding
from .lexicon import Lexicon, load_lexicon
from .ngrams import LanguageModel, load_language
from .readings import Letter, Line, Reading, Word

__all__ = [
    "Alphabet",
    "Automaton",
    "Decoder",
    "Decoding",
    "LanguageModel",
    "Letter",
    "Lexicon",
    "Line",
    "Reading",
    "Word",
    "load_language",
    "load_lexicon",
]
