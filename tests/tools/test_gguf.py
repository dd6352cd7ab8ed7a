"""The GGUF export, on a plain twin of llama.cpp's tokenizer, and on the real one in `.ci/run`."""

import itertools
import json
import os
import random
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import gguf
import pytest
import samples
from effort import examples
from hypothesis import given
from tokenizers import AddedToken, normalizers, processors

from dhbpe_hf import DHBPETokenizer, DHBPETrainer
from dhbpe_hf.cli import main
from dhbpe_hf.export.ties import nudges
from dhbpe_hf.hf.tokenizer import pipeline_of
from dhbpe_hf.training.rule import LLAMA_CPP_CONTROLS
from dhbpe_hf.vocabulary import TIE_RULES

PIECES = [piece for piece in samples.PIECES if piece not in "\0\ufeff"]
_source = random.Random(0)
TEXTS = [
    *samples.corpus(100, seed=3),
    *("".join(_source.choices([*PIECES, "<eos>", "<think>"], k=40)) for _ in range(300)),
]
TEMPLATE = "{% for m in messages %}<bos>{{ m.role }}: {{ m.content }}<eos>{% endfor %}"


def tool(variable):
    return Path(os.environ.get(variable) or pytest.skip(f"{variable} is not set"))


def metadata(path):
    return {key: field.contents() for key, field in gguf.GGUFReader(path).fields.items()}


def plain_llama(fields):
    """The best path from the end, with the longer token in a tie, and bytes at a score of -1000."""
    texts, scores, types = (
        fields[f"tokenizer.ggml.{n}"] for n in ("tokens", "scores", "token_type")
    )
    ids = {text: number for number, text in enumerate(texts)}
    usable = {
        t: round(s * 1e4) for t, s, kind in zip(texts, scores, types) if kind != 6 and s > -2000
    }
    assert -(10**7) not in usable.values() and len(ids) == len(texts)

    def encode(text):
        best = {len(text): (0, [])}
        for at in reversed(range(len(text))):
            stops = (
                stop for stop in range(min(len(text), at + 64), at, -1) if text[at:stop] in usable
            )
            steps = [(usable[text[at:stop]], [ids[text[at:stop]]], stop) for stop in stops]
            steps.append((-(10**7), [ids[f"<0x{byte:02X}>"] for byte in text[at].encode()], at + 1))
            best[at] = max(
                ((s + best[stop][0], own + best[stop][1]) for s, own, stop in steps),
                key=lambda each: each[0],
            )
        return best[0][1]

    return encode


@pytest.fixture(scope="module", params=list(itertools.product(["words", "phrases"], TIE_RULES)))
def twins(request, saved, tmp_path_factory):
    folder = saved(chunking=request.param[0], ties=request.param[1])
    path = tmp_path_factory.mktemp("g") / "a.gguf"
    assert main(["export", str(folder), "-o", str(path)]) == 0
    return DHBPETokenizer.from_pretrained(folder), plain_llama(metadata(path)), request.param[1]


@examples(300)
@given(samples.joined([*PIECES, *samples.corpus(1)[0].split()], 30))
def test_the_scores_give_our_paths(twins, text):
    tokenizer, encode, ties = twins
    ours, theirs = tokenizer.encode(text), encode(text)
    if ties == "longest":
        assert theirs == ours
    bonuses = pipeline_of(tokenizer).model.vocabulary.bonuses
    assert len(theirs) == len(ours)
    assert ties == "longest" or sum(bonuses[n] for n in theirs) == sum(bonuses[n] for n in ours)


def test_a_tie_goes_to_the_longer_last_token():
    tokens = [*(bytes([byte]) for byte in range(256)), b"ab", b"bc", b"12", b"23"]
    found = nudges(SimpleNamespace(tokens=tokens, bonuses=[50.5] * 256 + [20.25] * 4))
    assert found[ord("a")] + found[257] > found[256] + found[ord("c")]
    assert not any(found[258:] + found[ord("0") : ord("9")])


def test_numbers_are_cut_from_the_left_with_the_default_ties(dhbpe, corpus):
    tokenizer = DHBPETrainer(1800, chunking="phrases", digits=3, progress=False).train(corpus)
    tokenizer.save_pretrained("t")
    dhbpe("export", "t", "-o", "a.gguf")
    text = " ".join(str(7**power) for power in range(30))
    assert plain_llama(metadata("a.gguf"))(text) == tokenizer.encode(text)


def test_the_file_has_the_roles_and_the_template(dhbpe, saved):
    tokenizer = DHBPETokenizer.from_pretrained(
        saved(chunking="phrases"), add_bos_token=True, chat_template=TEMPLATE
    )
    tokenizer.add_tokens(["<think>"])
    tokenizer.save_pretrained("t")
    warning, said = dhbpe("export", "t", "-o", "a.gguf").err.splitlines()
    assert (
        "no chat as '<bos>text'" in warning
        and "another order" in said
        and "NUL, whose id is 701" in said
        and "Ollama 0.30" in said
    )
    fields = {key.rpartition(".")[2]: value for key, value in metadata("a.gguf").items()}
    assert fields["tokens"][697:] == ["<eos>", "<pad>", "<bos>", "<think>", "<0x00>"]
    assert fields["token_type"][697:] == [3, 3, 3, 4, 6] and fields["chat_template"] == TEMPLATE
    assert [fields[f"{role}_token_id"] for role in ("eos", "padding", "bos")] == [697, 698, 699]
    assert (fields["add_bos_token"], fields["add_eos_token"]) == (False, False)
    tokenizer.chat_template = None
    tokenizer.save_pretrained("base")
    assert "b9222" in dhbpe("export", "base", "-o", "b.gguf").err
    assert metadata("b.gguf")["tokenizer.ggml.add_bos_token"]
    assert "--overwrite" in dhbpe("export", "t", "-o", "a.gguf", status=1).err


def stage(slot, value):
    return lambda tokenizer: setattr(tokenizer.backend_tokenizer, slot, value)


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({"chunking": "paper"}, None, "--chunking phrases"),
        ({"chunking": "o200k"}, None, "the default chunking"),
        ({"normalize": "NFC"}, None, "without --normalize"),
        ({"require": ("12",)}, None, "b'12'.*Require no such token"),
        ({}, stage("normalizer", normalizers.Lowercase()), "stages"),
        ({"require": ("[PAD]",)}, None, "PAD. for a control token"),
        ({}, lambda t: t.add_tokens(["<reponame>"]), "<reponame> for a control token"),
        ({}, lambda t: setattr(t, "add_prefix_space", True), "add_prefix_space"),
        ({}, lambda t: t.add_tokens([AddedToken("<x>", lstrip=True)]), "lstrip"),
        ({}, lambda t: t.add_tokens(["xy", "yzz"]), "overlap"),
        ({}, lambda t: t.add_tokens([" the"]), "both an added token and a learned one"),
        (
            {},
            stage(
                "post_processor",
                processors.TemplateProcessing("<pad> $A", special_tokens=[("<pad>", 698)]),
            ),
            "BOS and EOS",
        ),
    ],
)
def test_what_would_give_other_ids_is_refused(dhbpe, saved, settings, change, message):
    tokenizer = DHBPETokenizer.from_pretrained(saved(**{"chunking": "phrases"} | settings))
    _ = change and change(tokenizer)
    tokenizer.save_pretrained("t")
    with pytest.raises(
        AssertionError, match=f"llama.cpp would give other ids, because .*{message}"
    ):
        dhbpe("export", "t", "-o", "a.gguf")
    assert not Path("a.gguf").exists()


def test_names_that_llama_cpp_stops_at_are_not_learned(corpus):
    texts = [
        *corpus,
        *["[PAD]\n<reponame>\n</s>\n", "[PAD]", "<reponame>", "</s>", "<other>"] * 300,
    ]
    vocabulary = DHBPETrainer(700, chunking="phrases", progress=False).train(texts).get_vocab()
    assert vocabulary.keys() & {"[PAD]", "<reponame>", "</s>", "<other>"} == {"<other>"}


def test_more_stops_than_a_file_can_name_are_refused(dhbpe, saved, file):
    shutil.copytree(saved(), "t")
    file("t/generation_config.json", json.dumps({"eos_token_id": [97, 698, 699]}))
    assert "[697, 97, 698, 699]" in dhbpe("export", "t", "-o", "a.gguf", status=1).err


def test_the_export_knows_each_name_that_llama_cpp_looks_for():
    source = (tool("DHBPE_TEST_CONVERTER") / "src/llama-vocab.cpp").read_text("utf-8")
    part = source.split("auto-detect special tokens by text")[1].split("quick hack for gpt-oss")[0]
    names = re.findall(r'\|\| t\.first == "(.*?)"(?!\))', re.sub(r".*pre_type ==.*", "", part))
    assert len(names) > 60 and set(map(str.encode, names)) <= LLAMA_CPP_CONTROLS


def test_phrases_of_an_earlier_release_are_refused(dhbpe):
    error = dhbpe("export", samples.FOLDER / "frozen/phrases", "-o", "a.gguf", status=1).err
    assert "with --chunking phrases" in error


@contextmanager
def server(model):
    """Gives a function that posts to llama-server."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = (
        f"--host 127.0.0.1 --port {port} -c 512 -t 1 -ctk f32 -ctv f32 -fa off --offline".split()
    )
    command = [tool("DHBPE_TEST_LLAMA_CPP") / "llama-server", "-m", model, *options]

    def post(route, **body):
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/{route}", json.dumps(body).encode()
        )
        with urllib.request.urlopen(request, timeout=120) as response:
            return json.load(response)

    with (
        open(f"{model}.log", "wb") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as process,
    ):
        try:
            for _ in range(1200):
                assert process.poll() is None, Path(log.name).read_text(errors="replace")
                try:
                    post("tokenize", content="")
                    break
                except OSError:
                    time.sleep(0.1)
            yield post
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.parametrize("digits", [None, 3])
@pytest.mark.parametrize("chunking", ["words", "phrases"])
def test_llama_cpp_reads_the_tokenizer_alone(dhbpe, corpus, file, digits, chunking):
    trainer = DHBPETrainer(
        1800 if digits else 700, chunking=chunking, ties="longest", digits=digits, progress=False
    )
    (tokenizer := trainer.train(corpus)).save_pretrained("t")
    dhbpe("export", "t", "-o", "a.gguf")
    text = "<|endoftext|>".join([*TEXTS[:100], "1234567 or 10 0000"] if digits else TEXTS)
    command = [
        tool("DHBPE_TEST_LLAMA_CPP") / "llama-tokenize",
        "-m",
        "a.gguf",
        "--ids",
        "--no-escape",
        "--log-disable",
    ]
    assert json.loads(
        subprocess.check_output([*command, "-f", file("a.txt", text)])
    ) == tokenizer.encode(text)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"ties": "longest", "add_bos_token": True, "changes": {"chat_template": TEMPLATE}},
        {"spare_rows": 4, "tied": True},
    ],
    ids=["longest", "default"],
)
def test_a_tiny_llama_gives_the_same_ids_and_the_same_greedy_text(dhbpe, request, settings):
    converter = tool("DHBPE_TEST_CONVERTER")
    from transformers import AutoModelForCausalLM

    folder = request.getfixturevalue("tiny_llama")(**settings)
    assert "--converter" in dhbpe("export", folder, "-o", "alone.gguf").err
    dhbpe("export", folder, "-o", "a.gguf", "--converter", converter, "--outtype", "f32")
    tokenizer = DHBPETokenizer.from_pretrained(folder)
    model = AutoModelForCausalLM.from_pretrained(folder)
    bos = "<bos>" * tokenizer.add_bos_token
    with server("a.gguf") as post:
        theirs = [post("tokenize", content=bos + t, add_special=True)["tokens"] for t in TEXTS]
        ours = tokenizer(TEXTS)["input_ids"]
        assert list(map(len, theirs)) == list(map(len, ours))
        same = sum(sorted(a) == sorted(b) for a, b in zip(ours, theirs))
        assert theirs == ours if "ties" in settings else same >= 0.99 * len(TEXTS)
        assert [
            post("detokenize", tokens=ids)["content"]
            for ids in tokenizer(TEXTS[:100], add_special_tokens=False)["input_ids"]
        ] == TEXTS[:100]
        assert post("tokenize", content="a\0")["tokens"] == [97, 700]
        # A random model would also write bytes that are no text, which the server refuses to send.
        barred = [0, *range(128, 256), *range(697, model.config.vocab_size)]
        bias = [[number, False] for number in {*barred, 700}]
        for prompt in "the pro", "привет 中文 12\n", "an 🦊":
            inputs = tokenizer(prompt, return_tensors="pt")
            ids = model.generate(
                **inputs, max_new_tokens=16, do_sample=False, suppress_tokens=barred
            )
            answer = post(
                "completion",
                prompt=bos + prompt,
                n_predict=16,
                temperature=0,
                logit_bias=bias,
                cache_prompt=False,
            )
            assert answer["content"] == tokenizer.decode(ids[0, inputs.input_ids.shape[1] :])
        if tokenizer.chat_template:
            chat = [{"role": "user", "content": "hi"}]
            prompt = post("apply-template", messages=chat)["prompt"]
            assert prompt == tokenizer.apply_chat_template(chat, tokenize=False)


@pytest.mark.slow
def test_llama_cpp_stops_and_prompts_as_transformers_does(dhbpe, request):
    """The tokenizer has no BOS and no EOS, and the folder has another model's name."""
    converter = tool("DHBPE_TEST_CONVERTER")
    template = "\n{{ bos_token }}{{ messages[0].content + pad_token }}{{ eos_token }}"
    changes = {"bos_token": None, "eos_token": None, "chat_template": template}
    folder = shutil.copytree(request.getfixturevalue("tiny_llama")(changes=changes), "my-phi3")
    stops = [699, 98, 300]
    Path(folder, "generation_config.json").write_text(json.dumps({"eos_token_id": stops}))
    dhbpe("export", folder, "-o", "a.gguf", "--converter", converter, "--outtype", "f32")
    with server("a.gguf") as post:
        for number in *stops, 2, 99:
            answer = post("completion", prompt="a", n_predict=3, logit_bias=[[number, 1000]])
            assert answer["stop_type"] == ("eos" if number in stops else "limit")
        chat = [{"role": "user", "content": "hi"}]
        expected = DHBPETokenizer.from_pretrained(folder).apply_chat_template(chat, tokenize=False)
        assert post("apply-template", messages=chat)["prompt"] == expected == "\nhi<pad>"


def learn_by_heart(folder, encoded):
    import torch
    from transformers import AutoModelForCausalLM

    model, ids = AutoModelForCausalLM.from_pretrained(folder), torch.tensor([encoded["input_ids"]])
    optimizer = torch.optim.Adam(model.parameters(), 0.01)
    for _ in range(80):
        optimizer.zero_grad()
        model(ids, labels=ids).loss.backward()
        optimizer.step()
    model.save_pretrained(folder)


@pytest.mark.slow
def test_llama_cpp_chats_and_parses_a_tool_call(dhbpe, request):
    converter = tool("DHBPE_TEST_CONVERTER")
    folder = request.getfixturevalue("tiny_llama")(chat="chatml", special_tokens=("<pad>",))
    tokenizer = DHBPETokenizer.from_pretrained(folder)
    learn_by_heart(folder, tokenizer.apply_chat_template(samples.CHAT[1:3], samples.TOOLS))
    dhbpe("export", folder, "-o", "a.gguf", "--converter", converter, "--outtype", "f32")
    chat = json.loads(json.dumps(samples.CHAT[:4]).replace('{"a": 1}', json.dumps('{"a": 1}')))
    with server("a.gguf") as post:
        prompt = post("apply-template", messages=chat, tools=samples.TOOLS)["prompt"]
        options = {"tools": samples.TOOLS, "add_generation_prompt": True, "tokenize": False}
        assert prompt == tokenizer.apply_chat_template(samples.CHAT[:4], **options)
        assert post("tokenize", content=prompt)["tokens"] == tokenizer.encode(prompt)
        options = {"tools": samples.TOOLS, "max_tokens": 100, "temperature": 0}
        (answer,) = post("v1/chat/completions", messages=chat[1:2], **options)["choices"]
    assert answer["finish_reason"] == "tool_calls", answer
    (call,) = (each["function"] for each in answer["message"]["tool_calls"])
    assert call["name"] == "add" and json.loads(call["arguments"]) == {"a": 1}


def test_a_push_beside_a_gguf_file_pushes_the_tokenizer(saved, hub, tmp_path):
    flags = "-o", tmp_path / "a.gguf", "--push-to-hub", "user/t"
    command = [sys.executable, "-m", "dhbpe_hf", "export", saved(chunking="phrases"), *flags]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "hf upload" in said and metadata(tmp_path / "a.gguf")
    assert "tokenizer.json" in hub.repositories["user/t"]
