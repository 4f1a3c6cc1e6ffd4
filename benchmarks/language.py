"""Build the shipped language model ``english`` from the corpora of the package nltk_data."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, folder
from strokegraph.text import LanguageModel

ORDER, LEAST = 5, 8
CAPITALS, TITLES = 0.15, 0.08
"""The shares of the sentences that are put in capitals, and in title case, as on forms."""


def sentences(corpora: Path) -> Iterator[str]:
    """The written part of MASC without its tags, and the State of the Union addresses."""
    for path in sorted(corpora.glob("masc_tagged/written/*.txt")):
        for line in path.read_text("utf-8", "replace").splitlines():
            text = " ".join(token.rpartition("_")[0] for token in line.split())
            text = re.sub(r" (?=[-.,;:!?%)\]/]|n't\b|'[a-z]{1,2}\b)|(?<=[-(\[$#/]) ", "", text)
            yield re.sub(r'" ([^"]*) "', r'"\1"', text)
    for path in sorted(corpora.glob("state_union/*.txt")):
        yield from re.split(r"(?<=[.?!])\s+", path.read_text("latin-1"))


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("corpora", type=folder, help="the folder nltk_data/corpora")
    texts = [each for each in sentences(arguments.parse_args().corpora) if each.isascii()]
    chances = np.random.default_rng(0).random(len(texts))
    cased = (
        text.upper() if chance < CAPITALS else text.title() if chance > 1 - TITLES else text
        for text, chance in zip(texts, chances, strict=True)
    )
    model = LanguageModel.from_text(cased, ORDER, LEAST)
    model.save(ROOT / "strokegraph" / "shipped" / "english-language.sgm")
    print(f"{sum(map(len, texts)):,} characters: {model}")


if __name__ == "__main__":
    main()
