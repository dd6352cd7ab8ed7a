"""A call's way through the core: its texts become rows of ids, which are then laid out."""

from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import _core
from ..chunking import Literal
from ..normalizing import Normalized, changed_rows, for_the_core, normalized, with_texts
from ..saved.post_processor import Template
from ..util.machine import thread_count
from .errors import NeedsBackend, naming_bad_text
from .options import Inputs, Options

if TYPE_CHECKING:
    from .encoder import Encoder

ONE_THREAD = 50_000  # characters, below which starting a second thread costs more than it saves

# Encodes the texts that hold an added token whose rules the core lacks.
Fallback = Callable[["Encoder", list[str], Options], list[list[int]]]


class Window(NamedTuple):
    """Which tokens a row shows. Each pair has a value for the first text and for the second."""

    sample: int  # the number of the text, or of the pair, in the call
    starts: tuple[int, int]  # among the tokens of all texts
    sizes: tuple[int, int]
    columns: tuple[int, int]  # in the row


def with_prefix_space(texts: list[str]) -> list[str]:
    return [text if text[:1] in " " else " " + text for text in texts]


class Batch:
    """`rows` has the ids of each whole text or word. `layout` truncates them, puts the template's
    tokens around them and pads them, whenever a key of the result is asked of it.
    `normalized` has the texts that NFC changes."""

    __slots__ = ("encoder", "inputs", "layout", "normalized", "options", "rows", "template")

    def __init__(
        self,
        encoder: "Encoder",
        inputs: Inputs,
        options: Options,
        threads: int,
        fallback: Fallback | None = None,
    ) -> None:
        self.encoder, self.inputs, self.options = encoder, inputs, options
        if not (template := encoder._templates[inputs.paired]):
            raise NeedsBackend("its post-processor does more with a pair than a template can")
        if not options.add_special_tokens:
            template = Template((), (), (), (), *template[-3:])
        self.template = template

        texts, self.normalized = inputs.texts, dict[int, Normalized]()
        if encoder._splitting.prefix_space:
            texts = texts if isinstance(texts, list) else texts.to_pylist()
            with naming_bad_text(texts):  # so that a position in the error does not count the space
                rows = self._rows(with_prefix_space(texts), threads)
        else:
            rows = self._rows(texts, threads)
        if rows.has_unsupported():
            from .arrays import with_rows_redone

            assert fallback, "`Encoder.load` refuses a tokenizer that can need one"
            rows = with_rows_redone(rows, texts, lambda some: fallback(encoder, some, options))
        self.rows = rows
        if inputs.word_ends:
            rows = rows.joined(array("q", inputs.word_ends))

        _, truncation, padding, _, overflow = options
        numbers = encoder._model.numbers
        if not (layout := _core.Layout(rows, numbers, template, truncation, padding, overflow)):
            raise NeedsBackend("max_length leaves no room for a text. Raise it")
        self.layout = layout

    def _rows(self, texts: Any, threads: int) -> _core.Rows:
        encoder, as_text = self.encoder, self.options.split_special_tokens
        if not (encoder._nfc and (changed := changed_rows(texts, threads))):
            return encoder._core_for(as_text).encode(for_the_core(texts), threads)
        literals = [Literal(*each) for each in encoder._literals(as_text)]
        first = tuple(each for each in literals if not each.normalized)
        self.normalized = {row: normalized(text, first) for row, text in changed.items()}
        texts = with_texts(texts, self.normalized)
        rows = encoder._core_for(as_text).encode(for_the_core(texts), threads)
        # NFC can spell an added token that was not there, from a Kelvin sign for example.
        odd = {row: text for row, text in self.normalized.items() if text.hides_a_token(first)}
        if not odd:
            return rows
        from .arrays import joined_rows, with_rows_replaced

        core = encoder._new_core(each for each in literals if each.normalized)
        gaps = core.encode([gap for text in odd.values() for gap in text.gaps], threads)
        between = ([token.id for token in text.tokens] for text in odd.values())
        return with_rows_replaced(rows, zip(odd, joined_rows(gaps, between)))

    def window(self, row: int) -> Window:
        return Window(*self.layout.window(row))


def threads_for(characters: int) -> int:
    return thread_count() if characters > ONE_THREAD else 1


def checked_texts(texts: Any) -> Any:
    """What a bulk call was given, as a list or as an Arrow string array without nulls."""
    if isinstance(texts, str | bytes | dict):
        raise TypeError(
            f"Pass a list of texts or an Arrow string array, not a {type(texts).__name__}."
        )
    if not type(texts).__module__.startswith("pyarrow"):
        return texts if isinstance(texts, list) else list(texts)
    from ..util import arrow

    if not hasattr(texts, "type"):
        raise TypeError('Pass one column of the table, such as table["text"].')
    texts = arrow.as_strings(texts)
    if texts.null_count:
        index = texts.is_null().index(True).as_py()
        raise TypeError(f"The text at index {index} is None, not a string. Filter out such rows.")
    return texts
