"""`train_new_from_iterator`: trains a new vocabulary, and keeps the rest of a tokenizer."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from tokenizers import AddedToken
from transformers import PreTrainedTokenizerBase, PreTrainedTokenizerFast

from ..chunking import any_of, has_spans
from ..corpus.corpus import Reading
from ..corpus.objects import as_corpus
from ..counts.chunk_counts import ChunkCounts, from_tables
from ..counts.table import Table
from ..normalizing import NFC, checked
from ..saved import post_processor, text_stages
from ..saved.alphabet import from_byte_level
from ..saved.text_stages import Stages
from ..training.learning import learn
from ..training.recipe import Recipe
from ..training.record import RULES
from . import stages
from .backend import Backend
from .special_tokens import LISTS, SpecialTokens, check_bos_and_eos, with_flags

# The names under which a tokenizer notes things about its own tokens and files.
_NOT_INHERITED = re.compile(
    r"_.*|.*_token_ids?|(additional|extra|model_specific)_special_tokens|init_(inputs|kwargs)|"
    "added_tokens_decoder|vocab_file|files_loaded|SPECIAL_TOKENS_ATTRIBUTES"
)


def retrain(
    old: PreTrainedTokenizerFast,
    backend: Backend,
    texts: Any,
    vocab_size: int,
    more: Iterable[Any],
    renamed: Mapping[str, str],
    keywords: dict[str, Any],
) -> Any:
    """Return a new tokenizer of the class of `old`.

    `more` has new special tokens, `renamed` maps old ones to new texts, and the `keywords` are
    those of `DHBPETrainer`.
    """
    source = json.loads(backend.to_str())
    special, unreserved = _inherited_tokens(old, more, renamed)
    bos_and_eos = {
        key: keywords.pop(key) for key in keywords.keys() & {"add_bos_token", "add_eos_token"}
    }
    check_bos_and_eos(bos_and_eos, special.roles | unreserved)
    normalizers, pre_tokenizers = text_stages.with_one_byte_level(*text_stages.stages_of(source))
    if "normalize" in keywords:
        normalizers = [stage for stage in normalizers if stage != text_stages.NFC]
        if checked(keywords.pop("normalize")):
            normalizers.append(text_stages.NFC)
    normalize = NFC if normalizers == [text_stages.NFC] else None
    chunkings = filter(None, map(text_stages.chunking_of, pre_tokenizers))
    chunking = keywords.pop("chunking", next(chunkings, "paper"))  # which limits no token
    settings = _inherited_settings(old.training or {}, chunking, keywords)
    settings.setdefault("ties", backend.ties)
    recipe = Recipe(special.counting(chunking, normalize), vocab_size, **settings)
    pre_tokenizers = text_stages.with_chunking(pre_tokenizers, chunking)
    vocabulary, record = learn(recipe, _count(recipe, texts, normalizers, pre_tokenizers))

    document = special.document(vocabulary, recipe.counting)
    document["added_tokens"] += (
        token
        for token in source["added_tokens"]
        if token["special"] and token["id"] < 256 and token["content"] not in renamed
    )
    ids = {name: number for number, (name, _) in enumerate(document["model"]["vocab"])}

    def look_up(token: post_processor.Token) -> post_processor.Token:
        # By its id, since a template may call a token by another name.
        name = str(old.added_tokens_decoder.get(token[1]) or token[0])
        if (name := renamed.get(name, name)) not in ids:
            raise ValueError(f"The post-processor needs {name!r}. Pass it in new_special_tokens.")
        return name, ids[name]

    if processor := source["post_processor"]:
        source["post_processor"] = post_processor.with_tokens(processor, look_up)
    del source["padding"]  # its id is the old one's, and each call sets its own
    source |= {key: document[key] for key in ("model", "added_tokens")}
    backend = Backend.of(text_stages.with_stages(source, normalizers, pre_tokenizers), recipe.ties)
    options = _settings(old.init_kwargs) | special.options()
    new = type(old)(tokenizer_object=backend, record=record, **options)
    # Copy the settings that were made after loading, except those that a constructor computes.
    computed = vars(new).keys() - vars(PreTrainedTokenizerBase()).keys()
    vars(new).update({k: v for k, v in _settings(vars(old)).items() if k not in computed})
    for key, value in (unreserved | bos_and_eos).items():
        setattr(new, key, value)
    return new


def _inherited_tokens(
    old: PreTrainedTokenizerFast, more: Iterable[Any], renamed: Mapping[str, str]
) -> tuple[SpecialTokens, dict[str, str]]:
    """The special tokens that get reserved ids, and the roles that are held by ordinary tokens."""
    tokens = {}
    trained = (old.training or {}).get("special_tokens", ())
    for number, token in sorted(old.added_tokens_decoder.items()):
        if (token.special or str(token) in trained) and (number > 255 or str(token) in renamed):
            name = renamed.get(str(token), str(token))
            tokens[name] = with_flags(token, content=name)
    tokens |= {str(token): with_flags(token, special=True) for token in more}
    roles = {}
    unreserved = {}
    vocabulary = old.get_vocab()
    for role, name in old.special_tokens_map.items():
        if role not in LISTS:
            name = renamed.get(name, name)
            if name in vocabulary and name not in tokens:
                unreserved[role] = name
            else:
                roles[role] = str(tokens.setdefault(name, name))
    return SpecialTokens.of(tokens.values(), roles), unreserved


def _settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that a retrained tokenizer inherits. It names those to leave out, so that a
    setting which a later `transformers` adds is inherited too."""
    return {
        key: value.copy() if type(value) in (list, dict) else value
        for key, value in values.items()
        if not (_NOT_INHERITED.fullmatch(key) or callable(value))
        and not (key.endswith("_token") and isinstance(value, str | AddedToken))
    }


def _inherited_settings(
    training: Mapping[str, Any], chunking: str, given: dict[str, Any]
) -> dict[str, Any]:
    """The given settings, and the old ones that still apply."""
    if training.get("bans") and "ban" not in given:
        raise ValueError(
            "This tokenizer was trained with bans, which its files do not hold. Pass them again "
            "with ban=[...], or pass ban=[] to train without."
        )
    if "show_progress" in given:  # the stock trainers' name for it
        given["progress"] = given.pop("show_progress")
    old = training.get("settings", {})
    kept = old.keys() - {"chunking", "normalize", "ties"}
    # Another method, and phrases that are asked for anew, take their own defaults.
    if "method" in given or (has_spans(chunking) and "phrase_share" not in old):
        kept &= {"phrase_share", *RULES}
    return {key: old[key] for key in kept if key != "phrase_share" or has_spans(chunking)} | given


def _count(recipe: Recipe, data: Any, normalizers: Stages, pre_tokenizers: Stages) -> ChunkCounts:
    """Count the chunks that these stages will give the model."""
    in_core = text_stages.splitting_of(pre_tokenizers) == text_stages.Splitting(recipe.chunking)
    if isinstance(data, ChunkCounts) or (in_core and normalizers in ([], [text_stages.NFC])):
        return recipe.count(data)
    stock = stages.backend_with(text_stages.with_stages({}, normalizers, pre_tokenizers))
    split = re.compile(f"({any_of(recipe.counting.special_tokens).pattern})").split
    corpus = as_corpus(data)
    reading = Reading(chunkings=[])

    def normalized() -> Iterator[list[str]]:
        """Each text as a list in which normalized text and special tokens take turns."""
        for texts, _ in reading.all_batches(corpus):
            for parts in map(split, texts.to_pylist()):
                parts[::2] = map(stock.normalizer.normalize_str, parts[::2])
                yield parts
        corpus.options.log.report(recipe.progress)

    if in_core:
        return recipe.count(map("".join, normalized()))
    chunks = (
        from_byte_level(chunk)
        for parts in normalized()
        for part in parts[::2]
        for chunk, _ in stock.pre_tokenizer.pre_tokenize_str(part)
    )
    batches = iter(lambda: Counter(islice(chunks, 1 << 20)), Counter())
    tables = (Table.of(list(counts), list(counts.values())) for counts in batches)
    return from_tables(tables, recipe.counting, reading.totals, recipe.budget)
