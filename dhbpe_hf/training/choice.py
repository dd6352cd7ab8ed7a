"""What goes into the choice of a vocabulary, and what comes out of it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..counts.table import Table
from ..util.wording import counted
from .methods.merges import Merges
from .methods.selection import Selection


class Material(NamedTuple):
    """What a vocabulary is chosen from."""

    text: Table  # the chunks that the tokenizer will meet
    merges: Merges  # of the same chunks or, if those are spans, of the words within them
    notes: list[str]  # what the user should know about them


class Choice(NamedTuple):
    selection: Selection  # the method's, before any refinement
    words: list[bytes]  # the tokens within words
    phrases: list[bytes]
    spare: list[bytes]  # characters in the places that the text could not fill
    required: Sequence[bytes] = ()

    @property
    def learned(self) -> list[bytes]:
        """In the order of their ids."""
        return [*self.required, *self.words, *self.phrases, *self.spare]

    def shortage(self) -> list[str]:
        if not self.spare:
            return []
        return [
            f"The corpus has too little repeated text for {counted(len(self.spare), 'place')} of "
            "the vocabulary, so single characters that it seldom or never has stand there. Choose "
            "a smaller size, raise phrase_share, or add text."
        ]


def candidate_columns(merges: Merges, choice: Choice) -> dict[str, Any]:
    """The record's columns, for every merge up to the last that the method looked at."""
    selection, final = choice.selection, set(choice.words)
    kept, last = set(selection.kept), max(selection.kept, default=-1)

    def fate(i: int) -> str:
        if merges.tokens[256 + i] not in final:
            return "x" if i in kept else "i" if i < last else "u"
        return "p" if i in selection.protected else "k" if i in kept else "r"

    history = merges.history_to(len(selection.exposure))
    exposures, required = [0] * len(history), set(choice.required)
    fates = ["q" if token in required else "b" for token in merges.merged[256 : 256 + len(history)]]
    for i, (rank, used) in enumerate(zip(merges.ranks, selection.exposure.tolist())):
        exposures[rank], fates[rank] = used, fate(i)
    return {
        "left": [merge.left for merge in history],
        "right": [merge.right for merge in history],
        "count": [merge.pairs for merge in history],
        "exposure": exposures,
        "fate": "".join(fates),
    }
