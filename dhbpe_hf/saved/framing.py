"""The post-processor, which alone says what goes around a text: BOS, EOS or anything else."""

from collections.abc import Callable
from typing import NamedTuple

from .spelling import Document, members

Token = tuple[str, int]  # its spelling and its id


class Frame(NamedTuple):
    """The ids before and after a single text."""

    before: tuple[int, ...] = ()
    after: tuple[int, ...] = ()
    typed: bool = False  # whether any type id is above 0


def frame_of(processor: Document | None) -> Frame | None:
    """None if the post-processor does more than a frame can say."""
    stages = [stage for stage in members(processor) if stage["type"] != "ByteLevel"]
    if len(stages) != 1:
        return None if stages else Frame()
    (stage,) = stages
    if stage["type"] in ("RobertaProcessing", "BertProcessing"):
        return Frame((stage["cls"][1],), (stage["sep"][1],))
    if stage["type"] != "TemplateProcessing":
        return None
    sides: list[tuple[int, ...]] = [()]
    typed = False
    for piece in stage["single"]:
        ((kind, fields),) = piece.items()
        typed |= fields["type_id"] != 0
        if kind == "Sequence":
            sides.append(())
        else:
            sides[-1] += tuple(stage["special_tokens"][fields["id"]]["ids"])
    return Frame(sides[0], sides[1], typed) if len(sides) == 2 else None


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
