"""`DHBPETrainer`: from text to a `DHBPETokenizer`."""

from collections.abc import Iterable, Mapping
from typing import Any

from .. import normalizing
from ..chunking import default_chunking
from ..corpus.options import Column
from ..counts.budget import DEFAULT_BUDGET
from ..counts.checkpoint import chunking_in
from ..counts.chunk_counts import ChunkCounts
from ..counts.settings import CountSettings
from ..encoding.model import Model
from ..saved.post_processor import adding
from ..training.learning import learn
from ..training.recipe import Recipe
from ..training.user_rules import UserRules
from ..util.atomic import PathLike
from .backend import Backend
from .special_tokens import SpecialTokens, check_edges
from .tokenizer import DHBPETokenizer


class DHBPETrainer:
    """Learns a byte-level vocabulary of exactly `vocab_size` ids, special tokens included.

    Args:
        vocab_size: The 256 bytes, the learned tokens and the special tokens together. None is
            32,000, or less if the text cannot fill that many.
        method: "dh-bpe", or a baseline: "bpe", "pruned-bpe", "mingram" or "mingram-pp".
        special_tokens: A list, or a mapping from roles such as `eos_token`. In a list, usual
            names such as "<pad>" and "</s>" get their roles. An `AddedToken` without a role is
            special only if it says so: `skip_special_tokens` keeps one with `special=False`.
            None is those of the counts, or else "<|endoftext|>" and "<|pad|>".
        overshoot: How many BPE candidates there are for each place. None is the method's default,
            which is 1.07 for DH-BPE.
        ratio: How often a token must be used to stay, as a share of the count of the last merge
            that plain BPE would make. None is the method's default, which is 0.7 for DH-BPE.
        protect_spaces: Whether DH-BPE keeps every candidate that begins with two spaces.
        refine: Whether to exchange tokens afterwards. "words" and "phrases" always do.
        chunking: "words"; "phrases", which adds tokens of several whole words; or "paper" or
            "o200k", for the published methods. None is that of the counts, "paper" for a
            baseline, and otherwise "words".
        phrase_share: With "phrases", the most of the vocabulary that those may take, from 0 to 1.
            None is 0.1.
        ties: Which split is chosen where several have the fewest tokens. "likeliest" gives the
            same ids in any runtime. "longest" loads only with this package and in llama.cpp.
        add_bos_token, add_eos_token: Whether encoding puts those tokens around each text.
        memory_budget: For counting and training, in bytes or such as "2GB". Beyond it, rare
            chunks are sampled.
        progress: Whether to show progress and a closing summary on standard error.
        require: Texts that must be tokens. Unlike added tokens, they cut no word that holds them.
        ban: Regular expressions that no learned token may match anywhere.
        digits: 1 makes each digit a token of its own, and 3 each group of up to three. With
            "words" and "phrases", None is 3 for a large vocabulary and 1 for a small one.
        normalize: "NFC" normalizes all text, in counting and in encoding. None follows the counts.

    Attributes:
        counts: The counts of the last `train`, also if it failed after counting.
    """

    def __init__(
        self,
        vocab_size: int | None = None,
        *,
        method: str = "dh-bpe",
        special_tokens: Iterable[Any] | Mapping[str, Any] | None = None,
        overshoot: float | None = None,
        ratio: float | None = None,
        protect_spaces: bool = True,
        refine: bool = False,
        chunking: str | None = None,
        phrase_share: float | None = None,
        ties: str = "likeliest",
        add_bos_token: bool = False,
        add_eos_token: bool = False,
        memory_budget: int | str = DEFAULT_BUDGET,
        progress: bool = True,
        require: Iterable[str] = (),
        ban: Iterable[str] = (),
        digits: int | None = None,
        normalize: str | None = None,
    ) -> None:
        self._special = None if special_tokens is None else SpecialTokens.parse(special_tokens)
        self._chunking, self._normalize = chunking, normalizing.checked(normalize)
        self._edges = {"add_bos_token": add_bos_token, "add_eos_token": add_eos_token}
        self._settings: dict[str, Any] = {
            "vocab_size": vocab_size,
            "method": method,
            "overshoot": overshoot,
            "ratio": ratio,
            "protect_spaces": protect_spaces,
            "refine": refine,
            "phrase_share": phrase_share,
            "ties": ties,
            "memory_budget": memory_budget,
            "progress": progress,
            **UserRules(require, ban, digits).options(),
        }
        self.counts: ChunkCounts | None = None
        recipe_of(self)  # so that wrong settings are refused before any text is read

    def _special_tokens(self, data: Any) -> SpecialTokens:
        if self._special:
            return self._special
        counted = data.settings if isinstance(data, ChunkCounts) else CountSettings("")
        tokens, roles = counted.tokens_and_roles()
        return SpecialTokens.parse({"extra_special_tokens": tokens, **roles})

    def count(
        self, data: Any, column: Column = "text", *, checkpoint: PathLike | None = None
    ) -> ChunkCounts:
        """Read `data` once and count its chunks. With a `checkpoint` folder, a run can resume."""
        return recipe_of(self, data, checkpoint).count(data, column, checkpoint)

    def train(
        self, data: Any, column: Column = "text", *, checkpoint: PathLike | None = None
    ) -> DHBPETokenizer:
        """Train on a dataset, a data frame, an iterable of texts, records, batches or `Path`s,
        `read_corpus(...)` or counts. `column` is a field, a dotted path, or a list of them."""
        recipe, special = recipe_of(self, data, checkpoint), self._special_tokens(data)
        self.counts = recipe.count(data, column, checkpoint)
        vocabulary, record = learn(recipe, self.counts)
        document = special.document(vocabulary, recipe.counting) | {
            "post_processor": adding(None, None)
        }
        backend = Backend.of(document, vocabulary.ties, Model(vocabulary))
        options: dict[str, Any] = special.options() | self._edges
        return DHBPETokenizer(tokenizer_object=backend, record=record, **options)


def recipe_of(
    trainer: DHBPETrainer, data: Any = None, checkpoint: PathLike | None = None
) -> Recipe:
    """Counts, or else a checkpoint, decide what the trainer was not told."""
    chunking, normalize = (
        chunking_in(checkpoint) or default_chunking(trainer._settings["method"]),
        None,
    )
    if isinstance(data, ChunkCounts):
        chunking, normalize = data.chunking, data.normalize
    special = trainer._special_tokens(data)
    check_edges(trainer._edges, special.roles)
    counting = special.counting(trainer._chunking or chunking, trainer._normalize or normalize)
    return Recipe(counting, **trainer._settings)
