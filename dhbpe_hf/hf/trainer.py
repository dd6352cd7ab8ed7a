"""`DHBPETrainer`: from text to a `DHBPETokenizer`."""

import math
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
from ..saved.folder import collector_paused
from ..saved.post_processor import adding
from ..training import balancing
from ..training.learning import learn
from ..training.recipe import DEFAULT_SIZE, Recipe
from ..training.user_rules import UserRules
from ..util.atomic import PathLike
from .backend import Backend
from .chat import END_OF_TURN, chat_options, with_chat_tokens
from .special_tokens import SpecialTokens, check_bos_and_eos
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
        overshoot: How many BPE candidates there are for each learned token. None is the
            method's default, which is 1.07 for DH-BPE.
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
        chat: "chatml" adds that format's tokens, with `<|im_end|>` as EOS, and a chat template.
        reserved: How many spare special tokens to add, from `<|reserved_0|>` on.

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
        chat: str | None = None,
        reserved: int = 0,
    ) -> None:
        if chat not in (None, "chatml"):
            raise ValueError(f"There is no chat format {chat!r}. Choose chatml.")
        if not 0 <= reserved < (DEFAULT_SIZE if vocab_size is None else vocab_size):
            raise ValueError(
                f"reserved must be 0 or more, and fit in vocab_size. It is {reserved}."
            )
        given = special_tokens if isinstance(special_tokens, Mapping) else {}
        if chat and str(given.get("eos_token") or END_OF_TURN) != END_OF_TURN:
            raise ValueError(f"With chatml, EOS is {END_OF_TURN}. Leave out your own eos_token.")
        self._chat = chat
        self._reserved = reserved
        self._special = None if special_tokens is None else SpecialTokens.parse(special_tokens)
        self._chunking = chunking
        self._normalize = normalizing.checked(normalize)
        self._bos_and_eos = {"add_bos_token": add_bos_token, "add_eos_token": add_eos_token}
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
        special = self._special
        if not special:
            counted = data.settings if isinstance(data, ChunkCounts) else CountSettings("")
            tokens, roles = counted.tokens_and_roles()
            special = SpecialTokens.parse({"extra_special_tokens": tokens, **roles})
        if self._chat:
            special = with_chat_tokens(special)
        reserved = [f"<|reserved_{number}|>" for number in range(self._reserved)]
        return SpecialTokens.of([*special.tokens, *reserved], special.roles)

    def count(
        self, data: Any, column: Column = "text", *, checkpoint: PathLike | None = None
    ) -> ChunkCounts:
        """Read `data` once and count its chunks. With a `checkpoint` folder, a run can resume."""
        return recipe_of(self, data, checkpoint).count(data, column, checkpoint)

    def balance(
        self,
        sources: Mapping[str, Any],
        column: Column = "text",
        *,
        weights: Mapping[str, float] | None = None,
    ) -> ChunkCounts:
        """Counts for `train` in which each source has the same influence, whatever its size.

        `sources` maps the name of each language to its data, as `train` takes it. `weights`
        multiplies the influence of the languages that it names.
        """
        if not isinstance(sources, Mapping) or len(sources) < 2:
            raise ValueError('Pass two or more sources by name, such as {"en": …, "hi": …}.')
        weights = weights or {}
        if not all(name in sources and 0 < weights[name] < math.inf for name in weights):
            raise ValueError(f"weights must give sources a number above 0, and is {weights}.")
        counted = (data for data in sources.values() if isinstance(data, ChunkCounts))
        recipe = recipe_of(self, next(counted, None))
        languages = {
            name: recipe.count(data, column, share=len(sources)) for name, data in sources.items()
        }
        return balancing.balance(recipe, languages, weights)

    def train(
        self, data: Any, column: Column = "text", *, checkpoint: PathLike | None = None
    ) -> DHBPETokenizer:
        """Train on a dataset, a data frame, an iterable of texts, records, batches or `Path`s,
        `read_corpus(...)` or counts. `column` is a field, a dotted path, or a list of them."""
        recipe = recipe_of(self, data, checkpoint)
        special = self._special_tokens(data)
        self.counts = recipe.count(data, column, checkpoint)
        vocabulary, record = learn(recipe, self.counts)
        with collector_paused():
            document = special.document(vocabulary, recipe.counting)
            document["post_processor"] = adding(None, None)
            backend = Backend.of(document, vocabulary.ties, Model(vocabulary))
            del document  # before the collector sees its many lists
        options: dict[str, Any] = special.options() | self._bos_and_eos
        if self._chat:
            options |= chat_options(self._bos_and_eos["add_bos_token"])
        return DHBPETokenizer(tokenizer_object=backend, record=record, **options)


def recipe_of(
    trainer: DHBPETrainer, data: Any = None, checkpoint: PathLike | None = None
) -> Recipe:
    """The trainer's checked settings. Counts, or else a checkpoint, supply those that it lacks."""
    chunking = chunking_in(checkpoint) or default_chunking(trainer._settings["method"])
    normalize = None
    if isinstance(data, ChunkCounts):
        chunking = data.chunking
        normalize = data.normalize
    special = trainer._special_tokens(data)
    check_bos_and_eos(trainer._bos_and_eos, special.roles)
    counting = special.counting(trainer._chunking or chunking, trainer._normalize or normalize)
    return Recipe(counting, **trainer._settings)
