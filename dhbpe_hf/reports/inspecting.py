"""What `dhbpe inspect` shows of a tokenizer, a text and a token."""

import os
from contextlib import suppress
from typing import Any

from ..chunking import split_chunks
from ..hf.tokenizer import DHBPETokenizer, record_of
from ..saved.alphabet import from_byte_level
from ..training import record as records
from ..training.user_rules import required_by
from ..util.lazy import lazy
from ..util.messages import counted, printable
from ..vocabulary import BYTES
from .display import quoted, table


def tokens_of(tokenizer: DHBPETokenizer) -> list[bytes]:
    learned = [tokenizer.token_bytes(number) for number in range(tokenizer.vocab_size)]
    added = sorted(tokenizer.added_tokens_decoder.items())
    return learned + [token.content.encode() for n, token in added if n >= len(learned)]


class Inspector:
    def __init__(self, tokenizer: DHBPETokenizer) -> None:
        self._tokenizer = tokenizer
        self._record: Any = record_of(tokenizer)
        self._tokens = tokens_of(tokenizer)

    @lazy
    def _candidates(self) -> list[bytes]:
        tokens = list(BYTES)
        merges = self._record["candidates"]
        for left, right in zip(merges["left"], merges["right"]):
            tokens.append(tokens[left] + tokens[right])
        return tokens

    def summary(self) -> str:
        lines = [f"Vocabulary size: {len(self._tokenizer):,}. The folder has no training record."]
        if self._record:
            lines = records.details(self._record["summary"])
        added = self._tokenizer.added_tokens_decoder.items()
        lines.append(
            "Added tokens: " + (", ".join(f"{token} ({i})" for i, token in added) or "none")
        )
        return "\n".join(map(printable, lines))

    def text(self, text: str) -> str:
        encoding = self._tokenizer(text, add_special_tokens=False)
        chunks: dict[int, list[int]] = {}
        for word, number in zip(encoding.word_ids(), encoding["input_ids"]):
            chunks.setdefault(word, []).append(number)
        rows = [["chunk", "tokens", "ids"]]
        for ids in chunks.values():
            tokens = [self._tokens[number] for number in ids]
            rows.append(
                [quoted(b"".join(tokens)), " ".join(map(quoted, tokens)), " ".join(map(str, ids))]
            )
        totals = counted(len(chunks), "chunk"), counted(len(encoding["input_ids"]), "token")
        return f"{table(rows, left=3)}\n{', '.join(totals)}"

    def named_token(self, name: str) -> str:
        """A token given as its text, or as `tokenize` spells it, such as "Ġthe"."""
        text = os.fsencode(name)
        with suppress(ValueError):  # no spelling has such characters
            spelled = from_byte_level(name)
            # Many words are spellings too, such as "é" of a lone byte, so the text comes first.
            is_token = len(spelled) > 1 and spelled in self._tokens and text not in self._tokens
            if is_token or name.startswith("Ġ"):
                return self.token(spelled)
        return self.token(text)

    def token(self, token: bytes) -> str:
        number = self._tokens.index(token) if token in self._tokens else None
        lines = [f"Token: {quoted(token)}", f"Id: {'none' if number is None else number}"]
        if len(token) == 1:
            lines.append("Fate: a byte, always kept")
        elif number in self._tokenizer.added_tokens_decoder:
            lines.append("Fate: an added token")
        elif not self._record:
            lines.append("Fate: unknown, since the folder has no training record")
        elif token in self._candidates:
            lines += self._history(self._candidates.index(token) - 256)
        else:
            lines.append(f"Fate: {self._origin(number, token)}")
        return "\n".join(lines)

    def _origin(self, number: int | None, token: bytes) -> str:
        """Where a token came from that is not one of BPE's merges."""
        summary = self._record["summary"]
        if number is None:
            return "not chosen, and never a BPE candidate"
        if number < 256 + len(required_by(summary)):  # the required tokens come first
            return "required, not a BPE candidate"
        if "phrases" in summary and len(split_chunks(token.decode(errors="replace"), "o200k")) > 1:
            return "a phrase, not a BPE candidate"
        return "added after BPE, not a BPE candidate"

    def _history(self, rank: int) -> list[str]:
        merge = {name: column[rank] for name, column in self._record["candidates"].items()}
        children = (quoted(self._candidates[merge[side]]) for side in ("left", "right"))
        exposure = f"Exposure: {merge['exposure']:,}"
        if (threshold := self._record["summary"]["threshold"]) is not None:
            side = "reaching" if merge["exposure"] >= threshold else "below"
            exposure += f", {side} the threshold of {threshold:,}"
        return [
            f"Merge rank: {rank + 1:,}, with a pair count of {merge['count']:,}",
            f"Children: {' + '.join(children)}",
            *([] if merge["fate"] in "bq" else [exposure]),
            f"Fate: {records.FATES[merge['fate']]}",
        ]
