from .alphabet import Alphabet
from .automaton import Automaton
from .decoder import Decoder, Decoding
from .lexicon import Lexicon, load_lexicon

__all__ = ["Alphabet", "Automaton", "Decoder", "Decoding", "Lexicon", "load_lexicon"]
