"""`tokenizer(texts)`: the stock class's arguments become a `Batch`, and that a stock result."""

from itertools import accumulate, chain
from typing import TYPE_CHECKING, Any

from transformers import BatchEncoding

from ..encoding.arrays import Flat, flattened, matrix, take_flat
from ..encoding.batch import ONE_THREAD, Batch, checked_texts, threads_for
from ..encoding.encoder import Encoder
from ..encoding.errors import NeedsBackend, naming_bad_text
from ..encoding.options import Inputs, Options, Padding, Truncation, bulk_options
from ..encoding.positions import Positions
from ..util.machine import thread_count
from .backend import exclusive, nfc_alignments
from .lazy_encoding import Call, LazyEncoding

if TYPE_CHECKING:
    from .tokenizer import DHBPETokenizer

_LAYOUT = {"max_length", "pad_to_multiple_of", "padding", "truncation"}
_HANDLED = _LAYOUT | set(
    "add_special_tokens is_split_into_words padding_side return_attention_mask return_length "
    "return_offsets_mapping return_overflowing_tokens return_special_tokens_mask return_tensors "
    "return_token_type_ids split_special_tokens stride text_pair verbose".split()
)
_KEEPS_ROWS = 1_000_000  # characters
_LISTS = (list, tuple)
_PLAIN = Options()


def encode(tokenizer: "DHBPETokenizer", text: Any, given: dict[str, Any]) -> BatchEncoding | None:
    """What the stock `__call__` would return, or None if it has to do the work itself."""
    short = isinstance(text, str) and len(text) <= ONE_THREAD
    if short and not given and not tokenizer.split_special_tokens:
        return _encode_sentence(tokenizer, text)
    inputs, single = _inputs(text, given.get("text_pair"), bool(given.get("is_split_into_words")))
    if not inputs or any(given[key] not in (None, False) for key in given.keys() - _HANDLED):
        return None
    # While another thread gives a new token the role, the pad token has no id yet.
    options = (_whole_options if given.get("padding") else _options)(tokenizer, given)
    keys = _keys(tokenizer, given)
    backend, work = tokenizer._backend, sum(map(len, inputs.texts))
    if not (encoder := backend.encoder(work)) or not _is_ordinary(encoder, inputs, options, keys):
        return None
    try:
        batch = Batch(encoder, inputs, options, threads_for(work), backend.ids_of_whole_texts)
        layout, positions = batch.layout, Positions(batch, nfc_alignments)
        offsets = positions.offsets if "offset_mapping" in keys else None
    except ValueError as error:
        if isinstance(error, NeedsBackend) or inputs.paired or inputs.word_ends:
            return None  # the stock class's error then gives a text's place as the caller sees it
        raise
    if layout.longest() > tokenizer.model_max_length and not options.truncation:
        tokenizer._eventual_warn_about_too_long_sequence(
            range(layout.longest()), given.get("max_length"), given.get("verbose", True)
        )

    tensors = given.get("return_tensors")
    bare = single and tensors is None and not options.overflow
    data: dict[str, Any] = {}
    for key in keys:
        rows = (
            matrix(batch, key, offsets) if tensors in ("np", "pt") else layout.lists(key, offsets)
        )
        data[key] = rows[0] if bare else rows
    if given.get("return_length"):
        data["length"] = [len(data["input_ids"])] if bare else list(map(len, data["input_ids"]))
    if options.overflow:
        windows = map(batch.window, range(layout.row_count()))
        data["overflow_to_sample_mapping"] = [window.sample for window in windows]

    # A large result that is unlikely to be asked for positions keeps no second copy of its ids.
    kept = work <= _KEEPS_ROWS or inputs.paired or inputs.word_ends
    call = Call(backend, encoder, inputs, options, positions if kept else None)
    result = LazyEncoding.of(data, call, inputs.paired)
    return result if tensors is None else result.convert_to_tensors(tensors)


def _encode_sentence(tokenizer: "DHBPETokenizer", text: str) -> BatchEncoding | None:
    """`encode` for one short text and no options, where being general costs half again."""
    backend, inputs = tokenizer._backend, Inputs([text])
    if not (encoder := backend.encoder(len(text))):
        return None
    layout = Batch(encoder, inputs, _PLAIN, 1, backend.ids_of_whole_texts).layout
    data, names = {"input_ids": (ids := layout.lists("input_ids")[0])}, tokenizer.model_input_names
    if len(ids) > tokenizer.model_max_length:
        tokenizer._eventual_warn_about_too_long_sequence(ids, None, True)
    if "token_type_ids" in names:
        data["token_type_ids"] = layout.lists("token_type_ids")[0]
    if "attention_mask" in names:
        data["attention_mask"] = [1] * len(ids)
    return LazyEncoding.of(data, Call(backend, encoder, inputs, _PLAIN, None), False)


def encode_flat(tokenizer: "DHBPETokenizer", texts: Any, *given: Any) -> Flat:
    """`given` has the last four arguments of `bulk_options`."""
    backend, texts = tokenizer._backend, checked_texts(texts)
    if encoder := backend.encoder():
        options = bulk_options(tokenizer, len(encoder._templates[0].type_ids), *given)
        try:
            fallback = backend.ids_of_whole_texts
            return take_flat(Batch(encoder, Inputs(texts), options, thread_count(), fallback))
        except NeedsBackend:
            pass
    options = bulk_options(tokenizer, tokenizer.num_special_tokens_to_add(), *given)
    texts = texts if isinstance(texts, list) else texts.to_pylist()
    with naming_bad_text(texts):
        encodings = backend.encodings(texts, options, offsets=False)
    return flattened([each.ids for each in encodings])


def empty(tokenizer: "DHBPETokenizer", given: dict[str, Any]) -> BatchEncoding:
    """The result for a batch of no texts, on which the stock class fails."""
    extras = {"return_length": "length", "return_overflowing_tokens": "overflow_to_sample_mapping"}
    names = [*_keys(tokenizer, given), *(extras[key] for key in extras if given.get(key))]
    return BatchEncoding({name: [] for name in names}, [], given.get("return_tensors"))


def _inputs(text: Any, pair: Any, in_words: bool) -> tuple[Inputs | None, bool]:
    """With whether it is one text or pair, and no batch. None for a shape that is not usual."""
    if isinstance(text, str) and not in_words and (pair is None or isinstance(pair, str)):
        return Inputs([text, pair], True) if pair else Inputs([text]), True
    if not isinstance(text, _LISTS) or not (pair is None or isinstance(pair, _LISTS)):
        return None, False
    single = in_words and not (text and isinstance(text[0], _LISTS))
    if single:
        text, pair = [text], [pair] if pair else None
    elif pair is None and not in_words and _all_are(text, _LISTS) and set(map(len, text)) == {2}:
        text, pair = zip(*text)
    texts, ends = [*text, *(pair or ())], None
    if (pair is not None and len(pair) != len(text)) or (in_words and not _all_are(texts, _LISTS)):
        return None, False
    if in_words:
        texts, ends = list(chain.from_iterable(texts)), [0, *accumulate(map(len, texts))]
    return Inputs(texts, bool(pair), ends) if _all_are(texts, (str,)) else None, single


def _all_are(items: Any, kinds: tuple[type, ...]) -> bool:
    return all(issubclass(kind, kinds) for kind in set(map(type, items)))


def _options(tokenizer: "DHBPETokenizer", given: dict[str, Any]) -> Options:
    cut = pad = None
    if not _LAYOUT.isdisjoint(given):
        padding, truncation, length, _ = tokenizer._get_padding_truncation_strategies(
            verbose=given.get("verbose", True),
            **{key: given[key] for key in _LAYOUT & given.keys()},
        )
        if truncation != "do_not_truncate":
            stride, side = given.get("stride", 0), tokenizer.truncation_side
            cut = Truncation(length, stride, truncation.value, side)
        if padding != "do_not_pad":
            pad = Padding(
                length if padding == "max_length" else None,
                given.get("pad_to_multiple_of"),
                given.get("padding_side") or tokenizer.padding_side,
                tokenizer.pad_token_id,
                tokenizer.pad_token_type_id,
                tokenizer.pad_token,
            )
    split, overflow = given.get("split_special_tokens"), given.get("return_overflowing_tokens")
    split = tokenizer.split_special_tokens if split is None else split
    return Options(given.get("add_special_tokens", True), cut, pad, bool(split), bool(overflow))


_whole_options = exclusive(_options)


def _keys(tokenizer: "DHBPETokenizer", given: dict[str, Any]) -> list[str]:
    """Those of the result that have a value for each token, in the stock order."""
    keys = ["input_ids"]
    types, attention = given.get("return_token_type_ids"), given.get("return_attention_mask")
    if "token_type_ids" in tokenizer.model_input_names if types is None else types:
        keys.append("token_type_ids")
    if "attention_mask" in tokenizer.model_input_names if attention is None else attention:
        keys.append("attention_mask")
    if given.get("return_special_tokens_mask"):
        keys.append("special_tokens_mask")
    if given.get("return_offsets_mapping"):
        keys.append("offset_mapping")
    return keys


def _is_ordinary(encoder: Encoder, inputs: Inputs, options: Options, keys: list[str]) -> bool:
    """Anything odd goes to the stock class, for its result or its error."""
    single, template = encoder._templates[0], encoder._templates[inputs.paired]
    if not template or ("offset_mapping" in keys and not encoder._keeps_offsets):
        return False
    # The backend gives the template's type ids only to a text's first window.
    own_types = (template.first_type_id, template.second_type_id) != (0, 1)
    if options.overflow and own_types and "token_type_ids" in keys:
        return False
    cut, pad = options.truncation, options.padding
    if cut and not (
        type(cut.max_length) is type(cut.stride) is int
        and 0 <= cut.stride < cut.max_length - max(len(template.type_ids), len(single.type_ids))
        and cut.max_length < 2**62
        and cut.direction in ("left", "right")
    ):
        return False
    return not pad or (
        pad.direction in ("left", "right")
        and all(
            n is None or (type(n) is int and n >= 0) for n in (pad.length, pad.pad_to_multiple_of)
        )
    )
