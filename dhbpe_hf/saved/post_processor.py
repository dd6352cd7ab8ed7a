"""The post-processor, which alone says what goes around a text: BOS, EOS or anything else."""

from collections.abc import Callable
from typing import NamedTuple

from .text_stages import Document, members

Token = tuple[str, int]  # its text and its id
Ids = tuple[int, ...]


class Template(NamedTuple):
    """The ids that go around a text or a pair. binding/layout_type.c reads it in this order."""

    before: Ids = ()
    between: Ids = ()
    after: Ids = ()
    type_ids: Ids = ()  # one for each of the ids above
    first_type_id: int = 0  # for the tokens of the first text
    second_type_id: int = 1
    paired: bool = False


def template_of(processor: Document | None, paired: bool = False) -> Template | None:
    """What the post-processor adds to a text or a pair. None if it does more than add tokens."""
    stages = [stage for stage in members(processor) if stage["type"] != "ByteLevel"]
    if len(stages) != 1:
        return None if stages else Template(paired=paired)
    (stage,) = stages
    if stage["type"] in ("RobertaProcessing", "BertProcessing"):
        first = (stage["cls"][1],)
        last = (stage["sep"][1],)
        bert = stage["type"] == "BertProcessing"
        between: Ids = ()
        if paired:
            between = last if bert else last * 2
        type_ids = 0, *(0 for _ in between), int(bert and paired)
        return Template(first, between, last, type_ids, 0, int(bert), paired)
    if stage["type"] != "TemplateProcessing":
        return None
    groups: list[Ids] = [()]
    types = []
    texts = {}
    for piece in stage["pair" if paired else "single"]:
        ((kind, fields),) = piece.items()
        if kind == "Sequence":
            texts[fields["id"]] = fields["type_id"]
            groups.append(())
        else:
            groups[-1] += (ids := tuple(stage["special_tokens"][fields["id"]]["ids"]))
            types += [fields["type_id"]] * len(ids)
    expected = ["A", "B"] if paired else ["A"]
    if list(texts) != expected or len(groups) != len(expected) + 1:
        return None
    before, between, after = groups if paired else (groups[0], (), groups[1])
    return Template(before, between, after, tuple(types), texts["A"], texts.get("B", 1), paired)


def keeps_offsets(processor: Document | None) -> bool:
    """Whether offsets stay as the model gave them, and each text's tokens are marked as its own."""
    *others, last = members(processor) or [{"type": None}]
    return last["type"] == "TemplateProcessing" and not any(s.get("trim_offsets") for s in others)


def adding(bos: Token | None, eos: Token | None) -> Document:
    """The post-processor that transformers 5 makes for `add_bos_token` and `add_eos_token`."""

    def around(name: str, type_id: int) -> list[Document]:
        before, after = (
            [{"SpecialToken": {"id": token[0], "type_id": type_id}}] if token else []
            for token in (bos, eos)
        )
        return [*before, {"Sequence": {"id": name, "type_id": type_id}}, *after]

    return {
        "type": "TemplateProcessing",
        "single": around("A", 0),
        "pair": around("A", 0) + around("B", 1),
        "special_tokens": {
            name: {"id": name, "ids": [number], "tokens": [name]}
            for name, number in filter(None, (bos, eos))
        },
    }


def with_tokens(processor: Document, replace: Callable[[Token], Token]) -> Document:
    """The same post-processor, with each of its tokens replaced."""

    def entry(old: Document) -> Document:
        new = list(map(replace, zip(old["tokens"], old["ids"], strict=True)))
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
