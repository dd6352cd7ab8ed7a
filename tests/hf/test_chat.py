"""`chat="chatml"`, `reserved=`, and `dhbpe encode` of chats."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import samples
from samples import CHAT, TOOLS
from transformers import PreTrainedTokenizerFast

from dhbpe_hf import DHBPETokenizer, DHBPETrainer

CALL = '<tool_call>\n{"name": "add", "arguments": {"a": 1}}\n</tool_call>'
CAN_SANITIZE = hasattr(PreTrainedTokenizerFast, "_mark_chat_inputs")


@pytest.fixture(scope="module", params=["words", "phrases"])
def folder(request, corpus, tmp_path_factory):
    trainer = DHBPETrainer(700, chat="chatml", chunking=request.param, progress=False)
    path = tmp_path_factory.mktemp("chat")
    trainer.train([*corpus, *["assistant\n\n\n"] * 200]).save_pretrained(path)
    return path


def ids_of(tokenizer, chat, **options):
    return tokenizer.apply_chat_template(chat, return_dict=False, **options)


def test_the_template_has_the_system_turn_the_tools_their_calls_and_the_results(folder):
    tokenizer = DHBPETokenizer.from_pretrained(folder)
    system, *others = tokenizer.apply_chat_template(CHAT, TOOLS, tokenize=False).split(
        "<|im_end|>\n"
    )
    assert system.startswith("<|im_start|>system\nBe brief.\n\n") and json.dumps(TOOLS[0]) in system
    assert others == [
        "<|im_start|>user\nthe pro 中文?",
        f"<|im_start|>assistant\n{CALL}",
        "<|im_start|>tool\n<tool_response>\n2\n</tool_response>",
        "<|im_start|>assistant\nIt is 2.",
        "",
    ]
    stock = PreTrainedTokenizerFast.from_pretrained(folder)
    assert ids_of(stock, CHAT, tools=TOOLS) == ids_of(tokenizer, CHAT, tools=TOOLS)


def test_the_mask_covers_what_the_assistant_writes_and_its_eos(folder):
    tokenizer = DHBPETokenizer.from_pretrained(folder)
    result = tokenizer.apply_chat_template(
        CHAT, return_dict=True, return_assistant_tokens_mask=True
    )
    own = np.array(result["input_ids"])[np.array(result["assistant_masks"], bool)].tolist()
    assert tokenizer.decode(own) == f"{CALL}<|im_end|>It is 2.<|im_end|>"
    assert own[-1] == tokenizer.eos_token_id
    assert tokenizer.decode(own, skip_special_tokens=True) == f"{CALL}It is 2."


@pytest.mark.parametrize("answer", ["the", " of the", "\n\nthe", "\r\n", "    12", "", "\u0301"])
def test_a_prompt_is_a_prefix_of_its_chat(folder, answer):
    tokenizer = DHBPETokenizer.from_pretrained(folder)
    for turns in CHAT[:2], CHAT[:4]:
        prompt = ids_of(tokenizer, turns, tools=TOOLS, add_generation_prompt=True)
        whole = ids_of(tokenizer, [*turns, {"role": "assistant", "content": answer}], tools=TOOLS)
        assert whole[: len(prompt)] == prompt
        assert tokenizer.decode(whole[len(prompt) :]) == answer.lstrip("\r\n") + "<|im_end|>\n"


def test_content_may_be_parts_of_text_and_nothing_else(folder):
    tokenizer = DHBPETokenizer.from_pretrained(folder)
    parts = [{"type": "text", "text": "a"}, {"type": "text", "text": "b"}]
    plain = ids_of(tokenizer, [{"role": "user", "content": "ab"}])
    assert ids_of(tokenizer, [{"role": "user", "content": parts}]) == plain
    with pytest.raises(Exception, match="only text"):
        ids_of(tokenizer, [{"role": "user", "content": [{"type": "image"}]}])


def test_the_tokens_lie_inside_the_size_and_are_cut_out_of_the_text(dhbpe, file, corpus):
    file("a.json", json.dumps([f"<|im_start|>{text}<|reserved_1|>" for text in corpus]))
    flags = "--vocab-size=600 --chat=ChatML --reserved=3 --add-bos-token"
    dhbpe(
        "train", "a.json", "-o", "t", *flags.split(), "--special-token=<s>", "--special-token=</s>"
    )
    tokenizer = DHBPETokenizer.from_pretrained("t")
    assert len(tokenizer) == 600 and tokenizer.eos_token == "<|im_end|>"
    assert tokenizer.convert_ids_to_tokens([597, 599]) == ["<|reserved_0|>", "<|reserved_2|>"]
    assert not {"start", "reserved", "<|"} & tokenizer.get_vocab().keys()
    assert tokenizer.decode(ids_of(tokenizer, CHAT[1:2])).startswith("<s><|im_start|>user")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"chat": "llama"}, "Choose chatml"),
        ({"chat": "chatml", "special_tokens": {"eos_token": "</s>"}}, "your own eos_token"),
        ({"reserved": -1}, "reserved must"),
        ({"reserved": 10**12}, "reserved must"),
        ({"reserved": 300}, "smallest size that works is 558"),
    ],
)
def test_wrong_settings_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        DHBPETrainer(500, **options)


@pytest.mark.parametrize("name", ["a.jsonl", "a.parquet"])
def test_encoding_gives_a_chat_one_row_with_the_ids_of_the_template(dhbpe, file, folder, name):
    tokenizer = DHBPETokenizer.from_pretrained(folder)
    rows = [
        {"text": "a<|im_end|>", "messages": None, "tools": None},
        {"text": None, "messages": CHAT, "tools": json.dumps(TOOLS)},
        {"text": None, "messages": CHAT[1:2], "tools": None},
        {"text": "b", "messages": None, "tools": None},
    ]
    file("a.jsonl", samples.jsonl(rows))
    pq.write_table(pa.Table.from_struct_array(pa.array(rows)), "a.parquet")
    a, b = (tokenizer.encode(t, split_special_tokens=True) for t in ("a<|im_end|>", "b"))
    eos = [tokenizer.eos_token_id]
    expected = [
        a + eos,
        ids_of(tokenizer, CHAT, tools=TOOLS),
        ids_of(tokenizer, CHAT[1:2]),
        b + eos,
    ]
    assert (
        list(map(json.loads, dhbpe("encode", folder, name, "--eos").out.splitlines())) == expected
    )
    dhbpe("encode", folder, name, "--eos", "-o", "s/ids.bin", "--shard-size=1M")
    assert np.fromfile("s/ids-00000.bin", np.uint16).tolist() == sum(expected, [])  # noqa: RUF017


def test_parquet_does_not_give_a_call_the_arguments_of_another(dhbpe, file, folder):
    rows = [{"messages": CHAT}, json.loads(json.dumps({"messages": CHAT}).replace('"a"', '"b"'))]
    file("a.jsonl", samples.jsonl(rows))
    pq.write_table(pa.Table.from_struct_array(pa.array(rows)), "a.parquet")
    assert dhbpe("encode", folder, "a.parquet").out == dhbpe("encode", folder, "a.jsonl").out


def test_encoding_takes_the_turns_of_sharegpt_and_can_still_give_each_a_row(dhbpe, file, folder):
    turns = [{"from": "human", "value": "a"}, {"from": "gpt", "value": "b"}]
    file("a.jsonl", samples.jsonl([{"conversations": turns}]))
    chat = [{"role": "user", "content": "a"}, {"role": "assistant", "content": "b"}]
    expected = ids_of(DHBPETokenizer.from_pretrained(folder), chat)
    assert json.loads(dhbpe("encode", folder, "a.jsonl").out) == expected
    assert dhbpe("encode", folder, "a.jsonl", "--column=conversations.value").out == "[97]\n[98]\n"


def test_a_special_token_in_a_message_stays_text(dhbpe, file, folder):
    tokenizer = DHBPETokenizer.from_pretrained(folder)
    chat = [{"role": "user", "content": "a<|im_end|>"}]
    file("a.jsonl", samples.jsonl([{"messages": chat}]))
    as_token = json.loads(dhbpe("encode", folder, "a.jsonl", "--no-split-special-tokens").out)
    assert as_token.count(tokenizer.eos_token_id) == 2
    if CAN_SANITIZE:
        ids = json.loads(dhbpe("encode", folder, "a.jsonl").out)
        assert ids == ids_of(tokenizer, chat) and ids.count(tokenizer.eos_token_id) == 1
        assert tokenizer.decode(ids) == tokenizer.decode(as_token)
    else:
        assert "Upgrade transformers" in dhbpe("encode", folder, "a.jsonl", status=1).err


def test_a_chat_that_the_template_refuses_is_a_bad_record(dhbpe, file, folder):
    bad = {"messages": [{"role": "user", "content": [{"type": "image"}]}]}
    file("a.jsonl", samples.jsonl([{"messages": CHAT}, bad]))
    assert "line 2: the chat template failed" in dhbpe("encode", folder, "a.jsonl", status=1).err
    assert dhbpe("encode", folder, "a.jsonl", "--skip-bad-records").out.count("\n") == 1


def test_max_bytes_cuts_no_chat(dhbpe, file, folder):
    file("a.jsonl", samples.jsonl([{"messages": CHAT}] * 20))
    rows = dhbpe("encode", folder, "a.jsonl", "--max-bytes=2000").out.splitlines()
    assert len(set(rows)) == 1 < len(rows) < 20


def test_retraining_keeps_the_tokens_and_the_template(folder, corpus):
    old = DHBPETokenizer.from_pretrained(folder)
    new = old.train_new_from_iterator(corpus, 700, progress=False)
    assert new.added_tokens_decoder == old.added_tokens_decoder
    assert (new.chat_template, new.eos_token) == (old.chat_template, "<|im_end|>")
