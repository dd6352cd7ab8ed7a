"""A GGUF file: our tokenizer, alone or with the weights that llama.cpp's converter wrote."""

import json
import re
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import gguf
import numpy as np

from ..encoding.errors import NeedsBackend
from ..encoding.pipeline import Pipeline
from ..hf.tokenizer import DHBPETokenizer, pipeline_of
from ..saved.folder import read_json
from ..training.rule import LLAMA_CPP_STOPS
from ..util.atomic import new_file
from .llama_vocabulary import NEVER_CHOSEN, NotExportable, Token, differences, tokens_for

# With "phi3" or the like in its name, llama.cpp would look for that model's tokens, and fail.
_NOT_COPIED = ("GGUF.", "tokenizer.", "general.architecture", "general.name")
_ROW_FOR_EACH_TOKEN = re.compile(r".*token_embd\.weight|output\.(weight|bias)")


def export(
    tokenizer: DHBPETokenizer, path: Path, converter: Path | None, outtype: str | None
) -> str:
    """Write the file, with the model in the tokenizer's folder if there is a `converter`.

    Returns a note on the cases in which llama.cpp gives other ids.
    """
    try:
        pipeline = pipeline_of(tokenizer)
        pipeline.check_needs_no_backend()
    except NeedsBackend as reason:
        fix = "Export the tokenizer as it was trained"
        raise NotExportable(f"it cannot follow a change to the tokenizer ({reason})", fix) from None
    tokens = tokens_for(pipeline)
    folder = Path(tokenizer.name_or_path)
    stops = _stops(tokenizer, tokens)
    bos_and_eos = _bos_and_eos(tokenizer, pipeline)
    with new_file(path) as partial:
        weights = None
        if converter:
            weights = _converted(converter, folder, partial.with_name("weights.gguf"), outtype)
        name = weights.fields[gguf.Keys.General.ARCHITECTURE].contents() if weights else "llama"
        writer = gguf.GGUFWriter(partial, name)
        try:
            rows = _add_model(writer, weights, name, len(tokens)) if weights else 0
            spare = (f"[unused {number}]" for number in range(len(tokens), rows))
            _add_tokens(
                writer, tokens + [Token(s, NEVER_CHOSEN, gguf.TokenType.UNUSED) for s in spare]
            )
            _add_roles(writer, tokenizer, bos_and_eos, stops)
            writer.write_header_to_file()
            writer.write_kv_data_to_file()
            writer.write_tensors_to_file()
        finally:
            writer.close()
    return (
        f"llama.cpp gives our ids, except for {'; '.join(differences(pipeline))}. Use Ollama 0.30 "
        "or later: earlier versions run some models with a tokenizer of their own, and other ids."
    )


def _stops(tokenizer: DHBPETokenizer, tokens: list[Token]) -> list[int]:
    """The ids that end a generation, EOS first. A file can name three."""
    listed = None
    for name in "config.json", "generation_config.json":
        if (path := Path(tokenizer.name_or_path, name)).is_file():
            listed = read_json(path).get("eos_token_id", listed)
    ids = [tokenizer.eos_token_id, *(listed if isinstance(listed, list) else [listed])]
    # Without one, llama.cpp would stop at the byte 2. The id 0 is no token there.
    first, *others = [n for n in dict.fromkeys(ids) if n in range(len(tokens))] or [0]
    others = [n for n in others if tokens[n].text.encode() not in LLAMA_CPP_STOPS]
    if len(others) > 2:
        raise ValueError(
            f"llama.cpp cannot stop at all of the ids {[first, *others]}. Keep three of them as "
            "eos_token_id in generation_config.json."
        )
    return [first, *others]


def _bos_and_eos(tokenizer: DHBPETokenizer, pipeline: Pipeline) -> tuple[bool, bool]:
    """Whether llama.cpp should give a text BOS, and EOS."""
    before = list(pipeline.template.before)
    after = list(pipeline.template.after)
    if before not in ([], [tokenizer.bos_token_id]) or after not in ([], [tokenizer.eos_token_id]):
        reason = "it puts nothing but BOS and EOS around a text"
        raise NotExportable(reason, "Use add_bos_token and add_eos_token, and no other template")
    # A chat gets them from its template alone. If llama.cpp is told to add them, it takes them
    # out of the template, and older builds then add none.
    is_chat = bool(tokenizer.chat_template)
    if before or after:
        example = tokenizer.decode([*before, *tokenizer.encode("text", None, False), *after])
        warnings.warn(
            f"{'llama.cpp adds' if is_chat else 'Builds of llama.cpp up to at least b9222 add'} no "
            f"BOS or EOS with this file. There, write a prompt that is no chat as {example!r}.",
            stacklevel=1,
        )
    return bool(before and not is_chat), bool(after and not is_chat)


def _converted(converter: Path, folder: Path, path: Path, outtype: str | None) -> Any:
    script = converter / "convert_hf_to_gguf.py" if converter.is_dir() else converter
    if not script.is_file():
        raise FileNotFoundError(f"There is no {script}. Name a clone of llama.cpp's repository.")
    if not (folder / "config.json").is_file():
        raise FileNotFoundError(
            f"{folder} has no config.json. Save the model beside its tokenizer."
        )
    options = ["--outfile", str(path), *(["--outtype", outtype] if outtype else [])]
    runner = Path(__file__).with_name("run_converter.py")
    if subprocess.run([sys.executable, runner, script, folder, *options]).returncode:
        raise ValueError(f"{script} failed; its message is above. It needs torch in this Python.")
    return gguf.GGUFReader(path)


def _add_model(writer: Any, weights: Any, architecture: str, size: int) -> int:
    """Copy the weights and metadata. Returns the number of rows in the embedding.

    The byte NUL moves from id 0 to the last of `size` ids, so its rows are copied there.
    """
    rows = 0
    for tensor in weights.tensors:
        data = tensor.data
        if _ROW_FOR_EACH_TOKEN.fullmatch(tensor.name):
            if len(data) < size - 1:
                raise ValueError(
                    f"The model has {len(data):,} embeddings, and its tokenizer {size - 1:,} ids. "
                    "Call resize_token_embeddings, or use the tokenizer that it was trained with."
                )
            data = np.concatenate([data[: size - 1], data[:1], data[size:]])
            rows = len(data)
        writer.add_tensor(tensor.name, data, raw_dtype=tensor.tensor_type)
    for key, field in weights.fields.items():
        if key == gguf.Keys.LLM.VOCAB_SIZE.format(arch=architecture):
            writer.add_vocab_size(rows)
        elif not key.startswith(_NOT_COPIED):
            inner = field.types[-1] if len(field.types) > 1 else None
            writer.add_key_value(key, field.contents(), field.types[0], inner)
    return rows


def _add_tokens(writer: Any, tokens: list[Token]) -> None:
    writer.add_tokenizer_model("plamo2")
    writer.add_tokenizer_pre("default")
    writer.add_token_list([token.text for token in tokens])
    writer.add_token_scores([float(token.score) for token in tokens])
    writer.add_token_types([int(token.type) for token in tokens])
    writer.add_add_space_prefix(False)


def _add_roles(
    writer: Any, tokenizer: DHBPETokenizer, bos_and_eos: tuple[bool, bool], stops: list[int]
) -> None:
    for role, number in zip(("eos", "eot", "eom"), stops):
        getattr(writer, f"add_{role}_token_id")(number)
    for role in "bos", "pad", "unk":
        # Without a BOS or a padding token, llama.cpp would take one of the first bytes for it.
        number = getattr(tokenizer, f"{role}_token_id")
        if number is None and role != "unk":
            number = stops[0]
        if number is not None:
            getattr(writer, f"add_{role}_token_id")(number)
    writer.add_add_bos_token(bos_and_eos[0])
    writer.add_add_eos_token(bos_and_eos[1])
    if isinstance(templates := tokenizer.chat_template, dict):
        named = [{"name": n, "template": _with_roles(tokenizer, templates[n])} for n in templates]
        writer.add_chat_template(named)
    elif templates:
        writer.add_chat_template(_with_roles(tokenizer, templates))


def _with_roles(tokenizer: DHBPETokenizer, template: str) -> str:
    """The chat template, with variables set to the special tokens as in `transformers`.

    llama.cpp gives a template BOS and EOS even if the tokenizer has none, and no other role.
    """
    roles = tokenizer.special_tokens_map
    values = {"bos_token": "", "eos_token": ""} | roles
    wrong = [name for name in values if (name in roles) != (name in ("bos_token", "eos_token"))]
    lines = (
        f"{{% set {name} = {json.dumps(values[name], ensure_ascii=False)} %}}\n"
        for name in wrong
        if name in template
    )
    return "".join(lines) + template
