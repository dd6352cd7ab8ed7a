"""The post-processor, which alone says what goes around a text: BOS, EOS or anything else."""

from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .text_stages import Document, members

Token = tuple[str, int]  # its spelling and its id
Ids = tuple[int, ...]
_NONE, _OWN = 2**32 - 1, -1  # in a field


def _packed(values: Iterable[int]) -> bytes:
    return array("I", values).tobytes()


@dataclass(frozen=True)
class Frame:
    """The ids around a text or a pair. Its fields are what `_core.Layout` takes."""

    before: Ids = ()
    after: Ids = ()
    between: Ids = ()
    edge_types: tuple[Ids, Ids, Ids] = ((), (), ())  # before, between and after
    text_types: tuple[int, int] = (0, 1)

    @cached_property
    def size(self) -> int:
        return len(self.before + self.between + self.after)

    @cached_property
    def bare(self) -> "Frame":
        """Without special tokens."""
        return Frame(text_types=self.text_types)

    def _field(self, edges: Iterable[Iterable[int]], texts: tuple[int, int]) -> Any:
        before, between, after = map(_packed, edges)
        return before, texts[0], between, texts[1], after

    def _uniform(self, edge: int, texts: tuple[int, int]) -> Any:
        return self._field(([edge] * len(types) for types in self.edge_types), texts)

    @cached_property
    def _ids(self) -> Any:
        return self._field((self.before, self.between, self.after), (_OWN, _OWN))

    @cached_property
    def _own(self) -> Any:
        return self._uniform(_NONE, (_OWN, _OWN))

    def id_field(self, pad_id: int) -> Any:
        return None, False, pad_id, *self._ids

    def type_field(self, pad_type: int) -> Any:
        return None, False, pad_type, *self._field(self.edge_types, self.text_types)

    def field_of(self, values: Any) -> Any:
        """From an array with a value or a span for each token."""
        spans = values.ndim == 2
        return values, spans, 0 if spans else _NONE, *self._own

    @cached_property
    def attention_field(self) -> Any:
        return None, False, 0, *self._uniform(1, (1, 1))

    @cached_property
    def special_field(self) -> Any:
        return None, False, 1, *self._uniform(1, (0, 0))

    @cached_property
    def sequence_field(self) -> Any:
        return None, False, _NONE, *self._uniform(_NONE, (0, 1))


def frame_of(processor: Document | None, pair: bool = False) -> Frame | None:
    """None if the post-processor does more than a frame can say."""
    stages = [stage for stage in members(processor) if stage["type"] != "ByteLevel"]
    if len(stages) != 1:
        return None if stages else Frame()
    (stage,) = stages
    if stage["type"] in ("RobertaProcessing", "BertProcessing"):
        first, last, bert = (stage["cls"][1],), (stage["sep"][1],), stage["type"][0] == "B"
        between = last * (1 if bert else 2) * pair
        types = (0,), (0,) * len(between), (int(bert and pair),)
        return Frame(first, last, between, types, (0, int(bert)))
    if stage["type"] != "TemplateProcessing":
        return None
    ids: list[Ids] = [()]
    edges: list[Ids] = [()]
    texts = {}
    for piece in stage["pair" if pair else "single"]:
        ((kind, fields),) = piece.items()
        if kind == "Sequence":
            texts[fields["id"]] = fields["type_id"]
            ids, edges = [*ids, ()], [*edges, ()]
        else:
            ids[-1] += (more := tuple(stage["special_tokens"][fields["id"]]["ids"]))
            edges[-1] += (fields["type_id"],) * len(more)
    if list(texts) != ["A", "B"][: 1 + pair] or len(ids) != 2 + pair:
        return None
    between, between_types = (ids[1], edges[1]) if pair else ((), ())
    text_types = texts["A"], texts.get("B", 1)
    return Frame(ids[0], ids[-1], between, (edges[0], between_types, edges[-1]), text_types)


def keeps_places(processor: Document | None) -> bool:
    """Whether offsets stay as the model gave them, and each text's tokens are marked as its own."""
    *others, last = members(processor) or [{"type": None}]
    return last["type"] == "TemplateProcessing" and not any(s.get("trim_offsets") for s in others)


def template(bos: Token | None, eos: Token | None) -> Document:
    """The post-processor that transformers 5 makes for `add_bos_token` and `add_eos_token`."""

    def framed(name: str, type_id: int) -> list[Document]:
        before, after = (
            [{"SpecialToken": {"id": token[0], "type_id": type_id}}] if token else []
            for token in (bos, eos)
        )
        return [*before, {"Sequence": {"id": name, "type_id": type_id}}, *after]

    return {
        "type": "TemplateProcessing",
        "single": framed("A", 0),
        "pair": framed("A", 0) + framed("B", 1),
        "special_tokens": {
            name: {"id": name, "ids": [number], "tokens": [name]}
            for name, number in filter(None, (bos, eos))
        },
    }


def with_tokens(processor: Document, replace: Callable[[Token], Token]) -> Document:
    """The same post-processor, with each of its tokens replaced."""

    def entry(old: Document) -> Document:
        new = list(map(replace, zip(old["tokens"], old["ids"])))
        return old | {"tokens": [name for name, _ in new], "ids": [number for _, number in new]}

    changes: Document = {
        key: list(replace(tuple(processor[key]))) for key in processor.keys() & {"cls", "sep"}
    }
    if "special_tokens" in processor:
        changes["special_tokens"] = {
            key: entry(old) for key, old in processor["special_tokens"].items()
        }
    if "processors" in processor:
        changes["processors"] = [with_tokens(inner, replace) for inner in processor["processors"]]
    return processor | changes


def check_template(processor: Document | None) -> None:
    """Raise `ValueError` for what `tokenizers` takes, and then panics on."""
    for stage in members(processor):
        if stage["type"] != "TemplateProcessing":
            continue
        known = stage["special_tokens"]
        for piece in stage["single"] + stage["pair"]:
            if "SpecialToken" in piece and piece["SpecialToken"]["id"] not in known:
                raise ValueError("the post-processor uses a token that it does not define")
        if any(piece.get("Sequence", {}).get("id") == "B" for piece in stage["single"]):
            raise ValueError("the post-processor wants a second text where there is only one")
        if any(len(entry["ids"]) != len(entry["tokens"]) for entry in known.values()):
            raise ValueError("the post-processor has a token without an id")
