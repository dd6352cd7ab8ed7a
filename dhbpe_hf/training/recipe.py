"""The checked settings of a training run."""

import operator
import warnings
from collections.abc import Iterable
from typing import Any

from ..chunking import fits_llama_cpp
from ..corpus.objects import as_corpus
from ..corpus.options import Column
from ..counts.budget import DEFAULT_BUDGET, parse_budget
from ..counts.chunk_counts import ChunkCounts
from ..counts.counting import count_corpus
from ..counts.settings import CountSettings
from ..util.atomic import PathLike
from ..util.messages import check_choice, counted
from ..vocabulary import TIE_RULES, check_added_token
from .methods import resolve_settings
from .rule import ANY_TOKEN, WORD_OR_PHRASE
from .user_rules import UserRules

DEFAULT_SIZE = 32_000
# From this many learned tokens on, the groups of digits save more than the tokens that they
# displace. docs/compression.md has the measurement.
_DIGIT_GROUPS_FROM = 18_000


class Recipe:
    """`counting` has the chunking and special tokens. The other arguments are `DHBPETrainer`'s."""

    def __init__(
        self,
        counting: CountSettings,
        vocab_size: int | None = None,
        *,
        ties: str = "likeliest",
        memory_budget: int | str = DEFAULT_BUDGET,
        progress: bool = True,
        require: Iterable[str] = (),
        ban: Iterable[Any] = (),
        digits: int | None = None,
        **method_settings: Any,
    ) -> None:
        self.counting = counting
        self.chunking = counting.chunking
        self.ties = ties
        self.budget = parse_budget(memory_budget)
        self.progress = progress
        self.settings = resolve_settings(**method_settings, chunking=self.chunking)
        check_choice("tie rule", ties, TIE_RULES)
        for token in counting.special_tokens:
            check_added_token(token)
            if len(token) < 2 and token <= "\u0143":  # ByteLevel's letters end there
                raise ValueError(
                    f"The special token {token!r} cannot be told apart from a byte. Choose a "
                    "longer one, such as <|end|>."
                )
        self.rules = UserRules(require, ban, digits)
        self.rules.check(counting)
        own_rule = WORD_OR_PHRASE if fits_llama_cpp(self.chunking) else ANY_TOKEN
        self.rule = own_rule.plus(*self.rules.conditions())

        self.may_shrink = vocab_size is None
        self.vocab_size = DEFAULT_SIZE if vocab_size is None else operator.index(vocab_size)
        self.n_fixed = 256 + len(counting.special_tokens)
        n_required = len(self.rules.required(digits == 3))
        if self.vocab_size < self.n_fixed + n_required:
            raise ValueError(
                f"A vocabulary of {self.vocab_size} cannot hold the 256 bytes, "
                f"{counted(len(counting.special_tokens), 'special token')} and {n_required:,} that "
                f"require and digits ask for. The smallest size that works is "
                f"{self.n_fixed + n_required}."
            )

    def count(
        self, data: Any, column: Column = "text", checkpoint: PathLike | None = None, share: int = 1
    ) -> ChunkCounts:
        """Count the data. `share` is the number of counts that must fit the budget together."""
        if isinstance(data, ChunkCounts):
            self.counting.check_same_chunks(data.settings)
            return data
        corpus = as_corpus(data, column)
        counts = count_corpus(
            corpus, self.counting, self.budget // share, self.progress, checkpoint
        )
        corpus.options.log.report(self.progress)
        if not self.progress:
            for line in counts.totals.omissions():
                warnings.warn(line, stacklevel=3)
        return counts

    def has_digit_groups(self, n_learned: int) -> bool:
        if self.rules.digits or not fits_llama_cpp(self.chunking):
            return self.rules.digits == 3
        is_large = n_learned - len(self.rules.require) >= _DIGIT_GROUPS_FROM
        return is_large and not self.rules.problem_with_groups(self.counting)

    def options(self) -> dict[str, Any]:
        """The settings as keywords of `DHBPETrainer`."""
        options = self.settings.options() | {"chunking": self.chunking, "ties": self.ties}
        if self.counting.normalize:
            options["normalize"] = self.counting.normalize
        return options | self.rules.options()
