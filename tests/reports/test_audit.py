"""`dhbpe inspect --audit`, and the bans that it writes."""

import json
import random
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import samples
from samples import jsonl

from dhbpe_hf import DHBPETokenizer
from dhbpe_hf.reports import audit, token_use

FOOTER = "Subscribe Quokkaweekly"
PLANTED = [" Xanthippe" * 60, " \x1b[2J\x1b[2J\x1b\x1b\x1b\x1b" * 60]


@pytest.fixture
def trained(dhbpe, file, corpus):
    texts = [f"{text}\n{FOOTER}" if number % 5 == 0 else text for number, text in enumerate(corpus)]
    texts += [f"{number} shop-now.com a1b2c3d4e5" for number in range(40)] + PLANTED
    file("in/a.jsonl", jsonl({"text": text} for text in texts))
    file("in/b.jsonl", jsonl([{"text": "Góðan daginn"}]))
    dhbpe("train", "in", "-o", "t", "--chunking=paper", "--vocab-size", 700, "--require", "Zyzzyva")
    return texts


def findings(dhbpe, *flags):
    report = json.loads(dhbpe("inspect", "t", "--audit", "in", "--json", *flags).out)
    return report, {each["token"]: each for each in report["findings"]}


def test_each_kind_of_token_is_found(dhbpe, trained):
    report, found = findings(dhbpe)
    assert found[" Xanthippe"]["reasons"] == ["few_documents"]
    assert (found[" Xanthippe"]["uses"], found[" Xanthippe"]["documents"]) == (60, 1)
    assert found[" Quokkaweekly"]["line"] == {"text": FOOTER, "uses": 60, "repeats": 60}
    assert found[" shop-now.com"]["reasons"] == ["url"] and "key" in found[" a1b2c3d4e5"]["reasons"]
    assert found["Zyzzyva"]["reasons"] == ["unused"] and " the" not in found
    (folder,) = report["inputs"]
    tokenizer = DHBPETokenizer.from_pretrained("t")
    assert folder["tokens"] == sum(map(len, tokenizer([*trained, "Góðan daginn"])["input_ids"]))


def test_token_text_cannot_steer_the_terminal(dhbpe, trained):
    for flags in [], ["--json"]:
        shown = dhbpe("inspect", "t", "--audit", "in", "-o", "bans", "--overwrite", *flags).out
        assert "\x1b" not in shown + Path("bans").read_text() and "1b\\" in shown


@pytest.mark.parametrize("flag", ["--ban", "--ban-file"])
def test_what_is_private_or_repeated_is_banned_and_what_is_only_rare_is_not(dhbpe, trained, flag):
    _, found = findings(dhbpe, "-o", "in/bans.txt")
    dhbpe(
        "train", "in", "-o", "u", "--vocab-size", 600, flag, "in/bans.txt", "--require", "Zyzzyva"
    )
    tokenizer = DHBPETokenizer.from_pretrained("u")
    tokens = {tokenizer.token_bytes(number).hex() for number in range(600)}
    assert found[" Quokkaweekly"]["hex"] not in tokens
    assert "Xanthippe" not in Path("in/bans.txt").read_text()  # nor is a small language's word
    assert tokenizer.training["corpus"]["documents"] == len(trained) + 1
    assert 'Required tokens: "Zyzzyva"' in dhbpe("inspect", "u").out
    assert "Fate: required" in dhbpe("inspect", "u", "--token", "Zyzzyva").out


@pytest.mark.parametrize(
    "token", [b" a|b", b"#x\n", b"\\n", b"(?#)", b" \xe4\xb8", "\x85é\u2028".encode()]
)
def test_a_ban_matches_its_token_alone(token):
    ban, text = (
        audit.Finding(0, token, 0, 0, ["unused"], None).ban(),
        token.decode(errors="surrogateescape"),
    )
    assert ban.isprintable() and re.search(ban, text)
    assert not any(re.search(ban, other) for other in (text + "\n", "a" + text, text[:-1], "b"))


def test_a_file_of_bans_as_people_write_it(dhbpe, file, corpus):
    file("a.json", json.dumps(corpus))
    train = "train a.json -o t --vocab-size 400 --overwrite".split()
    dhbpe(*train, "--ban-file", file("b", "(?#mine)\r\n\r\n#\\w\r\n^ t \r\n".encode("utf-16")))
    assert DHBPETokenizer.from_pretrained("t").training["bans"] == 2
    assert "'(b' is no regular" in dhbpe(*train, "--ban-file", file("c", "a\n(b\n"), status=1).err
    assert "absent" in dhbpe(*train, "--ban-file", "absent", status=1).err
    assert "no such file" in dhbpe(*train, "--ban", "bans.txt", status=1).err


@pytest.mark.parametrize(
    ("shape", "like", "unlike"),
    [
        ("email", ["jo@mail", "@gmail", "@uni.edu"], ["@param", " @"]),
        ("url", ["://shop", " www.ab", " example.com"], [" os.path", ".com", " np.io_a"]),
        (
            "key",
            ["sk-abc123XY", "3fa85f645717", "aGVsbG8gd29ybGQhIQ"],
            ["getElementById", "utf8", "XMLHttpRequest", "20240101120000"],
        ),
    ],
)
def test_shapes(shape, like, unlike):
    assert [text for text in like + unlike if re.search(audit._SHAPES[shape], text)] == like


@pytest.mark.parametrize("seed", range(10))
def test_counting_in_batches_agrees_with_plain_counting(seed):
    source = random.Random(seed)
    tokens = [b"\n", *(bytes([letter]) * 2 for letter in range(97, 123))]
    common = [source.choices(range(1, 27), k=3) for _ in range(8)]

    def line():
        return source.choice(common) if source.random() < 0.8 else source.choices(range(1, 27), k=3)

    documents = [[line() for _ in range(source.randrange(6))] for _ in range(400)]
    use = token_use.TokenUse(tokens)
    for lines in documents:
        cut = source.randint(0, len(lines))
        for part, unfinished in (lines[:cut], True), (lines[cut:], False):
            ids = np.array([number for each in part for number in (*each, 0)], np.uint32)
            use.add(ids, np.array([0, len(ids)]), unfinished)
    assert len(use._rows) <= token_use._LINES * len(tokens)
    known = use.repeated_lines()
    for token in range(1, 27):
        uses = Counter(
            tuple(each) for lines in documents for each in lines for n in each if n == token
        )
        assert use.uses[token] == uses.total()
        assert use.documents[token] == sum(
            any(token in each for each in lines) for lines in documents
        )
        ((best, most),) = uses.most_common(1)
        if most > 0.625 * uses.total():
            assert known[token].text == b"".join(tokens[n] for n in best)
            assert most - uses.total() / 8 <= known[token].uses <= most
    assert len(known) > 5


def test_counts_carry_nfc_through_the_command(dhbpe, file):
    file("a.json", json.dumps(samples.corpus()))
    dhbpe("count", "a.json", "-o", "c.parquet", "--normalize", "nfc")
    dhbpe(*"train c.parquet a.json -o t --vocab-size 400".split())
    assert (
        dhbpe("encode", "t", stdin="e\u0301".encode()).out
        == dhbpe("encode", "t", stdin="é".encode()).out
    )
    dhbpe("count", "a.json", "-o", "raw.parquet")
    assert "--normalize NFC" in dhbpe(*"count c.parquet raw.parquet -o d".split(), status=1).err
