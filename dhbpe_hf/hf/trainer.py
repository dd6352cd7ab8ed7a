"""`DHBPETrainer`: from text to a `DHBPETokenizer`."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..corpus.request import Column
from ..counts.budget import DEFAULT_BUDGET
from ..counts.chunk_counts import ChunkCounts
from ..encoding.encoder import Model
from ..saved.post_processor import adding
from ..saved.text_stages import Splitting
from ..saved.tokenizer_json import build
from ..training.recipe import DEFAULT_SPECIAL_TOKENS, Recipe
from ..util.atomic import PathLike
from . import special_tokens as specials
from .backend import Backend
from .tokenizer import DHBPETokenizer


class DHBPETrainer:
    """Learns a byte-level vocabulary of exactly `vocab_size` ids, special tokens included.

    Args:
        vocab_size: The 256 bytes, the learned tokens and the special tokens together.
        method: "dh-bpe", or a baseline: "bpe", "pruned-bpe", "mingram" or "mingram-pp".
        special_tokens: A list, or a mapping from roles such as `eos_token`. In a list, usual
            names such as "<pad>" and "</s>" get their roles. An `AddedToken` without a role is
            special only if it says so: `skip_special_tokens` keeps one with `special=False`.
        overshoot: How many BPE candidates there are for each place. None is the method's default,
            which is 1.07 for DH-BPE.
        ratio: How often a token must be used to stay, as a share of the count of the last merge
            that plain BPE would make. None is the method's default, which is 0.7 for DH-BPE.
        protect_spaces: Whether DH-BPE keeps every candidate that begins with two spaces.
        refine: Whether to exchange tokens afterwards. It takes longer, and gives fewer tokens and
            a vocabulary that is safer on unfamiliar text.
        chunking: "paper", "o200k" or "phrases", each with fewer tokens than the one before. We
            recommend "phrases", which always refines and adds tokens of several whole words.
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
        digits: 1 makes each digit a token of its own, and 3 each group of up to three.
        normalize: "NFC" normalizes all text, in counting and in encoding.

    Attributes:
        counts: The counts of the last `train`, also if it failed after counting.
    """

    def __init__(
        self,
        vocab_size: int,
        *,
        method: str = "dh-bpe",
        special_tokens: Iterable[Any] | Mapping[str, Any] = DEFAULT_SPECIAL_TOKENS,
        overshoot: float | None = None,
        ratio: float | None = None,
        protect_spaces: bool = True,
        refine: bool = False,
        chunking: str = "paper",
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
        self._reserved, self._options = specials.resolve(special_tokens)
        self._edges = [
            self._edge("bos_token", add_bos_token),
            self._edge("eos_token", add_eos_token),
        ]
        self._recipe = Recipe(
            vocab_size,
            method=method,
            special_tokens=[str(token) for token in self._reserved],
            overshoot=overshoot,
            ratio=ratio,
            protect_spaces=protect_spaces,
            refine=refine,
            chunking=chunking,
            phrase_share=phrase_share,
            ties=ties,
            memory_budget=memory_budget,
            progress=progress,
            require=require,
            ban=ban,
            digits=digits,
            normalize=normalize,
        )
        self.counts: ChunkCounts | None = None

    def _edge(self, role: str, wanted: bool) -> str | None:
        specials.check_edge(role, wanted, self._options)
        return self._options[role] if wanted else None

    def count(
        self, data: Any, column: Column = "text", *, checkpoint: PathLike | None = None
    ) -> ChunkCounts:
        """Read `data` once and count its chunks. With a `checkpoint` folder, a run can resume."""
        return self._recipe.count(data, column, checkpoint)

    def train(
        self, data: Any, column: Column = "text", *, checkpoint: PathLike | None = None
    ) -> DHBPETokenizer:
        """Train on a dataset, a data frame, an iterable of texts, records, batches or `Path`s,
        `read_corpus(...)` or counts. `column` is a field, a dotted path, or a list of them."""
        self.counts = self.count(data, column, checkpoint=checkpoint)
        vocabulary, record = self._recipe.learn(self.counts, specials.roles_in(self._options))
        document = build(vocabulary, Splitting(self._recipe.chunking), bool(self._recipe.normalize))
        document["added_tokens"] = specials.entries(vocabulary, self._reserved)
        ids = {entry["content"]: entry["id"] for entry in document["added_tokens"]}
        bos, eos = ((token, ids[token]) if token else None for token in self._edges)
        document["post_processor"] = adding(bos, eos)
        backend = Backend.of(document, vocabulary.ties, Model(vocabulary))
        return DHBPETokenizer(tokenizer_object=backend, record=record, **self._options)


def recipe_of(trainer: DHBPETrainer) -> Recipe:
    return trainer._recipe
