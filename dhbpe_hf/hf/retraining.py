"""`train_new_from_iterator`: a new vocabulary behind an existing tokenizer's stages."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from tokenizers import AddedToken
from transformers import PreTrainedTokenizerBase

from ..chunking import has_spans
from ..corpus.corpus import Batch, Corpus, Reading, Source
from ..corpus.objects import as_corpus
from ..counts.chunk_counts import ChunkCounts, from_tables
from ..counts.settings import CountSettings
from ..counts.table import Table
from ..normalizing import NFC, checked
from ..saved import post_processor, text_stages, tokenizer_json
from ..saved.alphabet import from_byte_level, to_byte_level
from ..saved.text_stages import Document, Stages
from ..training.learning import learn
from ..training.recipe import Recipe
from ..training.record import RULES
from . import special_tokens
from .backend import Backend, stage_from
from .roles import EDGES

if TYPE_CHECKING:
    from .tokenizer import DHBPETokenizer

# The names under which a tokenizer notes things about its own tokens and files.
_NOT_INHERITED = re.compile(
    r"_.*|.*_token_ids?|(additional|extra|model_specific)_special_tokens|init_(inputs|kwargs)|"
    "added_tokens_decoder|vocab_file|files_loaded|SPECIAL_TOKENS_ATTRIBUTES"
)


def retrain(
    old: "DHBPETokenizer",
    texts: Any,
    vocab_size: int,
    more: Iterable[Any],
    renamed: Mapping[str, str],
    keywords: dict[str, Any],
) -> "DHBPETokenizer":
    if "special_tokens" in keywords:
        raise TypeError(
            "The new tokenizer inherits its special tokens. Add to them with new_special_tokens, "
            "or rename them with special_tokens_map."
        )
    if "show_progress" in keywords:  # the stock trainers' name for it
        keywords["progress"] = keywords.pop("show_progress")
    reserved, options, unreserved = special_tokens.inherit(old, more, renamed)
    edges = {role: keywords.pop(f"add_{role}") for role in EDGES if f"add_{role}" in keywords}
    for role, wanted in edges.items():
        special_tokens.check_edge(role, wanted, options | unreserved)

    source = json.loads(old._backend.to_str())
    normalizers, pre_tokenizers = text_stages.with_one_byte_level(*text_stages.stages_of(source))
    chunkings = filter(None, map(text_stages.chunking_of, pre_tokenizers))
    chunking = keywords.get("chunking", next(chunkings, "paper"))  # which limits no token
    settings = _inherited(old.training["settings"] if old.training else {}, chunking, keywords)
    settings |= {"ties": old._backend.ties, "chunking": chunking}
    if "normalize" in keywords:
        others = [stage for stage in normalizers if stage != text_stages.NFC]
        normalizers = others + [text_stages.NFC] * bool(keywords["normalize"])
    settings["normalize"] = NFC if normalizers == [text_stages.NFC] else None
    if isinstance(texts, ChunkCounts) and settings["normalize"] and not texts.normalize:
        warnings.warn(
            "The counts are of text that was not normalized, unlike what the tokenizer will see.",
            stacklevel=3,
        )
        settings["normalize"] = None
    if old.training and old.training.get("bans") and "ban" not in keywords:
        raise ValueError(
            "This tokenizer was trained with bans, which its files do not hold. Pass them again "
            "with ban=[...], or pass ban=[] to train without."
        )
    settings |= keywords
    special, roles = tuple(map(str, reserved)), special_tokens.roles_in(options)
    normalize = checked(settings.pop("normalize"))
    counting = CountSettings(settings.pop("chunking"), special, roles, normalize)
    recipe = Recipe(counting, vocab_size, **settings)
    pre_tokenizers = text_stages.with_chunking(pre_tokenizers, recipe.chunking)
    counts = _count(recipe, texts, normalizers, pre_tokenizers)
    vocabulary, record = learn(recipe, counts)

    document = tokenizer_json.build(vocabulary, text_stages.Splitting(recipe.chunking))
    document = text_stages.with_stages(document, normalizers, pre_tokenizers)
    special_bytes = [
        token
        for token in source["added_tokens"]
        if token["special"] and token["id"] < 256 and token["content"] not in renamed
    ]
    document = tokenizer_json.with_reserved(document, special_tokens.flags_of(reserved))
    document["added_tokens"] = special_bytes + document["added_tokens"]
    document |= {"decoder": source["decoder"], "truncation": source["truncation"]}
    names = [*map(to_byte_level, vocabulary.tokens), *map(str, reserved)]
    padding = source["padding"]
    if padding and (pad := renamed.get(padding["pad_token"], padding["pad_token"])) in names:
        document["padding"] = padding | {"pad_token": pad, "pad_id": names.index(pad)}
    if processor := source["post_processor"]:
        document["post_processor"] = _carried(processor, old, renamed, names)
    options = _settings(old.init_kwargs) | options
    new = type(old)(tokenizer_object=Backend.of(document, recipe.ties), record=record, **options)
    # Some were set after loading. What a subclass's constructor has worked out is left to it.
    computed = vars(new).keys() - vars(PreTrainedTokenizerBase()).keys()
    new.__dict__.update({k: v for k, v in _settings(vars(old)).items() if k not in computed})
    for role, token in unreserved.items():
        setattr(new, role, token)
    for role, wanted in edges.items():
        setattr(new, f"add_{role}", wanted)
    return new


def _settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """All but what is known not to carry over, so that it has those of any later `transformers`."""
    return {
        key: value.copy() if type(value) in (list, dict) else value
        for key, value in values.items()
        if not (_NOT_INHERITED.fullmatch(key) or callable(value))
        and not (key.endswith("_token") and isinstance(value, str | AddedToken))
    }


def _inherited(old: Mapping[str, Any], chunking: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The old settings that still apply. One who asks for phrases anew gets their defaults."""
    share = {key: old[key] for key in old.keys() & {"phrase_share"} if has_spans(chunking)}
    if "method" in given or (has_spans(chunking) and not share):
        return share | {key: old[key] for key in old.keys() & RULES}
    return {key: old[key] for key in old.keys() - {"phrase_share"}} | share


def _carried(
    processor: Document, old: "DHBPETokenizer", renamed: Mapping[str, str], names: list[str]
) -> Document:
    ids = {name: number for number, name in enumerate(names)}

    def look_up(token: post_processor.Token) -> post_processor.Token:
        # By its id, since a template may call a token by another name.
        name = str(old.added_tokens_decoder.get(token[1]) or token[0])
        if (name := renamed.get(name, name)) not in ids:
            raise ValueError(f"The post-processor needs {name!r}. Pass it in new_special_tokens.")
        return name, ids[name]

    return post_processor.with_tokens(processor, look_up)


def _count(recipe: Recipe, data: Any, normalizers: Stages, pre_tokenizers: Stages) -> ChunkCounts:
    """Count the chunks that these stages will give the model."""
    in_core = text_stages.splitting_of(pre_tokenizers) == text_stages.Splitting(recipe.chunking)
    if isinstance(data, ChunkCounts) or (
        in_core and normalizers == [text_stages.NFC] * bool(recipe.counting.normalize)
    ):
        return recipe.count(data)
    wholes = text_stages.with_stages({}, normalizers, pre_tokenizers)
    normalizer, pre_tokenizer = (stage_from(slot, wholes[slot]) for slot in wholes)
    special = sorted(recipe.counting.special_tokens, key=len, reverse=True)
    split = re.compile(f"({'|'.join(map(re.escape, special)) or '(?!)'})").split
    corpus = as_corpus(data)

    def normalized(text: str) -> str:
        parts = split(text)
        parts[::2] = map(normalizer.normalize_str, parts[::2])
        return "".join(parts)

    def chunks(text: str) -> Iterator[str]:
        for part in split(text)[::2]:
            pieces = pre_tokenizer.pre_tokenize_str(normalizer.normalize_str(part))
            yield from (piece for piece, _ in pieces)

    if in_core:
        sources = [_mapped(source, normalized) for source in corpus.sources]
        return recipe.count(replace(corpus, sources=sources))
    return _count_in_python(recipe, corpus, chunks)


def _mapped(source: Source, change: Callable[[str], str]) -> Source:
    def read(reading: Reading) -> Iterator[Batch]:
        for texts, unfinished in source.read(reading):
            changed = [text and change(text) for text in texts.to_pylist()]
            yield Batch(pa.array(changed, pa.large_string()), unfinished)

    return source._replace(read=read)


def _count_in_python(
    recipe: Recipe, corpus: Corpus, chunks: Callable[[str], Iterator[str]]
) -> ChunkCounts:
    reading = Reading(recipe.counting.special_tokens, [recipe.chunking])
    reading.progress = "Counting" if recipe.progress else None

    def tables() -> Iterator[Table]:
        for texts, _ in reading.all_batches(corpus):
            counts = Counter(chunk for text in texts.to_pylist() for chunk in chunks(text))
            yield Table.of(list(map(from_byte_level, counts)), list(counts.values()))
        corpus.options.log.report(recipe.progress)

    return from_tables(tables(), recipe.counting, reading.totals, recipe.budget)
