"""One call on the C core: encodes its texts, then truncates, pads and adds special tokens.

Importing numpy takes longer than loading an `Encoder`, so that waits until it is needed.
"""

from array import array
from typing import TYPE_CHECKING, Any, TypeAlias

from .. import _core, normalizing
from ..saved.post_processor import Template, keeps_offsets
from ..util.lazy import lazy
from ..util.machine import thread_count
from .errors import NeedsBackend
from .options import Inputs, Options
from .pipeline import Pipeline

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# All ids end to end, and where each text's begin, with one more entry for the end.
Flat: TypeAlias = "tuple[NDArray[np.uint32], NDArray[np.int64]]"

_ONE_THREAD = 50_000  # characters, below which starting a second thread costs more than it saves


class Batch:
    """The encoded texts of one call.

    The core's `layout` truncates and pads them, and adds BOS and EOS, each time a column is made.
    """

    def __init__(self, pipeline: Pipeline, inputs: Inputs, options: Options, threads: int) -> None:
        self.pipeline = pipeline
        self.inputs = inputs
        self.options = options
        add_special_tokens, truncation, padding, split, overflow = options
        self._as_text = pipeline.special_tokens if split is True else frozenset(split or ())
        if not (template := pipeline.pair_template if inputs.paired else pipeline.template):
            raise NeedsBackend("its post-processor does more with a pair than a template can")
        if not add_special_tokens:
            template = Template((), (), (), (), *template[-3:])  # only the texts' type ids
        self._rows = rows = pipeline.encode(inputs.texts, self._as_text, threads)
        if inputs.word_ends:
            rows = rows.joined(array("q", inputs.word_ends))
        layout = _core.Layout(rows, pipeline.model.numbers, template, truncation, padding, overflow)
        if not layout:
            raise NeedsBackend("max_length leaves no room for a text. Raise it")
        self.layout = layout
        self._template = template

    def take_flat(self) -> Flat:
        """All ids in one array, with the offsets of the rows. It may take over the batch's memory,
        so the batch cannot be used afterwards."""
        laid_out = self._template.type_ids or self.options.truncation
        return as_flat(*self.layout.flat("input_ids") if laid_out else self._rows.take())

    def column(self, key: str, as_array: bool = False) -> Any:
        """One key of the result, such as "input_ids", as lists. With `as_array`, as a numpy array
        if all rows have one length."""
        # The backend gives the template's type ids only to a text's first window.
        type_ids = self._template.first_type_id, self._template.second_type_id
        if key == "token_type_ids" and self.options.overflow and type_ids != (0, 1):
            raise NeedsBackend("its post-processor has type ids of its own")
        values = self._located[0] if key == "offset_mapping" else None
        if as_array:
            flat, offsets = as_flat(*self.layout.flat(key, values))
            lengths = set((offsets[1:] - offsets[:-1]).tolist())
            if len(lengths) == 1 and len(flat):
                shape = (-1, *lengths) if values is None else (-1, *lengths, 2)
                return flat.astype("int64").reshape(shape)
        return self.layout.lists(key, values)

    def samples(self) -> list[int]:
        """For each row, the number of its text or pair."""
        return list(map(self.layout.sample, range(self.layout.row_count())))

    def row(self, key: str, number: int) -> list[int | None]:
        """The "word_ids" or the "sequence_ids" of one row."""
        self._check_offsets()
        values = self._word_numbers if key == "word_ids" else None
        return self.layout.lists(key, values, number, number + 1)[0]

    def _check_offsets(self) -> None:
        if not keeps_offsets(self.pipeline.post_processor):
            raise NeedsBackend("its post-processor moves offsets")

    @lazy
    def _located(self) -> Any:
        """For each token of the texts: its start and end, and the number of its chunk.

        The core scans the texts again for these, so that a call without them pays nothing.
        """
        self._check_offsets()
        pipeline = self.pipeline
        texts = self.inputs.texts
        if pipeline.splitting.prefix_space or (pipeline.nfc and not normalizing.is_normal(texts)):
            raise NeedsBackend("the model sees other text than the caller has")
        return pipeline.core(self._as_text).locate(texts, self._rows, pipeline.model.sizes)

    @lazy
    def _word_numbers(self) -> Any:
        """For each token of the texts: the number of its chunk, or of the word that was given."""
        import numpy as np

        if not (ends := self.inputs.word_ends):
            return self._located[1]
        numbers = np.arange(ends[-1]) - np.repeat(ends[:-1], np.diff(ends))
        counts = np.diff(np.frombuffer(self._rows.offsets(), np.int64))
        return numbers.astype(np.uint32).repeat(counts)


def as_flat(ids: Any, offsets: Any) -> Flat:
    import numpy as np

    return np.frombuffer(ids, np.uint32), np.frombuffer(offsets, np.int64)


def threads_for(characters: int) -> int:
    return thread_count() if characters > _ONE_THREAD else 1
