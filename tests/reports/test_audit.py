"""`dhbpe inspect --audit`, and the bans that it writes."""

import json
import random
import re
from collections import Counter
from pathlib import Path

import pyarrow as pa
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
    assert "per token" not in dhbpe("inspect", "t", "--audit", "in").out and report["notes"]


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
    ban = audit.Finding(0, token, 0, 0, ["unused"], None).ban()
    text = token.decode(errors="surrogateescape")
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


@pytest.mark.parametrize("seed", range(5))
def test_counting_in_batches_agrees_with_plain_counting(tokenizer, seed):
    source = random.Random(seed)
    lines = [*samples.corpus(1, seed)[0].split()[:8] * 4, *map(str, range(8))]
    documents = ["\n".join(source.choices(lines, k=source.randrange(6))) for _ in range(200)]
    use = token_use.TokenUse(tokenizer.encode_flat, len(tokenizer))
    for text in documents:
        first, feed, rest = text.partition("\n")
        use.add(pa.array([first + feed], pa.large_string()), unfinished=True)
        use.add(pa.array([rest], pa.large_string()), unfinished=False)
    rows = tokenizer(documents)["input_ids"]
    assert use.uses.tolist() == [sum(ids.count(n) for ids in rows) for n in range(len(tokenizer))]
    assert use.documents.tolist() == [sum(n in ids for ids in rows) for n in range(len(tokenizer))]
    repeats = Counter(line for text in documents for line in text.split("\n"))
    found = use.repeated_lines().values()
    assert len(found) > 5 and all(0 <= repeats[line.text] - line.repeats <= 1 for line in found)


def test_a_footer_is_found_among_more_lines_than_fit(tokenizer, monkeypatch):
    monkeypatch.setattr(token_use, "_LINES_MEMORY", 200_000)
    use = token_use.TokenUse(tokenizer.encode_flat, len(tokenizer))
    for batch in range(50):
        texts = [f"{batch} {number}" for number in range(1000)]
        use.add(pa.array([*texts, "Q", "Q"], pa.large_string()), unfinished=False)
    assert use.repeated_lines()[ord("Q")] == ("Q", 100, 100)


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
