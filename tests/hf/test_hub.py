import html
import json
import re
import shlex
import socket
import tempfile
from pathlib import Path

import pytest
from huggingface_hub import ModelCard, constants, file_download
from markdown_it import MarkdownIt

from dhbpe_hf import DHBPETokenizer

NAME = "user/words"


@pytest.fixture
def hub(hub, monkeypatch, tmp_path):
    """Points this process's client at the Hub too, which is faster than a new process."""
    template = constants.HUGGINGFACE_CO_URL_TEMPLATE.replace(constants.ENDPOINT, hub.url)
    for module in constants, file_download:  # which has its own copy in version 0.36
        monkeypatch.setattr(module, "HUGGINGFACE_CO_URL_TEMPLATE", template, raising=False)
    look_up = socket.getaddrinfo

    def only_this_hub(host, port, *args, **options):
        assert f"http://{host}:{port}" == hub.url, "The client has another copy of the address."
        return look_up(host, port, *args, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_this_hub)
    monkeypatch.setattr(constants, "ENDPOINT", hub.url)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_TELEMETRY", True)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    new_client()
    yield hub
    new_client()


def new_client():
    """huggingface_hub 0.36 decides whether it is offline when it makes a client."""
    from huggingface_hub.utils import _http

    (getattr(_http, "reset_sessions", None) or _http.close_session)()


@pytest.fixture
def tokenizer(saved):
    return DHBPETokenizer.from_pretrained(saved())


def card_of(hub):
    return ModelCard(hub.repositories[NAME]["README.md"].decode())


def retry_in(error):
    return shlex.split(re.search("\n  dhbpe (export .*)", str(error), re.DOTALL)[1])


LOAD = """
import dhbpe_hf
from transformers import AutoTokenizer
for name in "user/likeliest", "user/words":
    tokenizer = AutoTokenizer.from_pretrained(name)
    print(type(tokenizer).__name__, tokenizer.training["vocab_size"], tokenizer.encode("a 中<eos>"))
"""


def test_a_pushed_tokenizer_loads_by_name_and_has_a_card(hub, saved, python):
    expected = ""
    for name, ties in ("likeliest", "likeliest"), ("words", "longest"):
        tokenizer = DHBPETokenizer.from_pretrained(saved(ties=ties))
        tokenizer.push_to_hub(name, private=True)
        expected += f"DHBPETokenizer 700 {tokenizer.encode('a 中<eos>')}\n"
    assert python(LOAD).stdout == expected
    assert hub.private == {"user/likeliest", NAME} and not list(Path(tempfile.tempdir).iterdir())
    assert b"# optional" in hub.repositories["user/likeliest"]["README.md"]
    card = card_of(hub)
    assert "tokenizer" in card.data.tags
    for part in (
        'from_pretrained("user/words")',
        "300 documents",
        "fewer tokens than plain",
        "# required",
    ):
        assert part in card.text
    assert "Special tokens: <eos> (eos_token)" in card.text


def test_the_card_shows_special_tokens_as_text(hub, tokenizer, monkeypatch):
    line = r"<s> </s> <|end|> __a__ *b* [c](d) `e` ~~f~~ &amp; \< (eos_token)"
    monkeypatch.setattr("dhbpe_hf.training.record.describe", lambda summary: [line])
    tokenizer.push_to_hub(NAME)
    rendered = MarkdownIt("commonmark").enable("strikethrough").render(card_of(hub).text)
    assert f"<code>{html.escape(line)}\n" in rendered


def test_a_push_keeps_a_written_readme_and_drops_an_earlier_tokenizers_files(hub, tokenizer):
    files = hub.repositories[NAME] = {
        "README.md": b"My model",
        "chat_template.jinja": b"old",
        "additional_chat_templates/tools.jinja": b"old",
        "special_tokens_map.json": b'{"eos_token": "<old>"}',
    }
    tokenizer.push_to_hub(NAME)
    assert files["README.md"] == b"My model"
    assert not [name for name in files if name.endswith(".jinja")]
    assert b"<old>" not in files.get("special_tokens_map.json", b"")


def test_a_header_is_merged(hub, tokenizer):
    tokenizer.push_to_hub(NAME, tags=["first"])
    files = hub.repositories[NAME]
    edited = files["README.md"].replace(b"---\n", b"---\nlicense: mit  # mine\n", 1)
    files["README.md"] = edited + b"Outdated"
    tokenizer.push_to_hub(NAME)
    assert files["README.md"] == edited
    tokenizer.push_to_hub(NAME, tags="second")
    assert card_of(hub).data.to_dict() == {
        "license": "mit",
        "library_name": "transformers",
        "tags": ["tokenizer", "dhbpe-hf", "first", "second"],
    }


@pytest.mark.parametrize("header", ["", "---\ntags: old\nmodel-index: [{name: mine}]\n---\n"])
def test_tags_join_a_written_readme(hub, tokenizer, header):
    files = hub.repositories[NAME] = {"README.md": f"{header}My model\n".encode()}
    tokenizer.push_to_hub(NAME, tags=["new"])
    rest = "- old\n- new\nmodel-index:\n- name: mine" if header else "- new"
    assert files["README.md"].decode() == f"---\ntags:\n{rest}\n---\nMy model\n"


def test_a_readme_with_only_a_licence_gets_the_card(hub, tokenizer):
    hub.repositories[NAME] = {"README.md": b"---\r\nlicense: mit\r\n---\r\n"}
    tokenizer.push_to_hub(NAME)
    assert card_of(hub).data.license == "mit" and "How to load it" in card_of(hub).text


def test_a_pull_request_may_go_to_a_new_branch(hub, tokenizer):
    tokenizer.push_to_hub(NAME, revision="new/one", create_pr=True)
    assert hub.commits == ["new%2Fone?create_pr=1"] and hub.branches[NAME, "new/one"] == {}
    assert b"revision='new/one'" in hub.branches[NAME, "refs/pr/1"]["README.md"]
    tokenizer.push_to_hub(NAME, revision="refs/pr/1")
    hub.guest = True
    tokenizer.push_to_hub(NAME, revision="new/one", create_pr=True)
    assert [branch for _, branch in hub.branches] == ["new/one", "refs/pr/1", "refs/pr/2"]


def test_the_keywords_of_the_stock_methods_are_taken(hub, tokenizer, tmp_path):
    options = {"visibility": "private", "resource_group_id": "group"}
    tokenizer.save_pretrained(tmp_path / "words", push_to_hub=True, **options)
    assert hub.private == {NAME} and hub.creations[0]["resourceGroupId"] == "group"
    tokenizer.chat_template = "text"
    tokenizer.push_to_hub(
        "org/words", token="hf_test", max_shard_size="1GB", save_jinja_files=False
    )
    config = json.loads(hub.repositories["org/words"]["tokenizer_config.json"])
    assert config["chat_template"] == "text"


def test_a_mistaken_keyword_pushes_nothing(hub, tokenizer, tmp_path):
    with pytest.raises(TypeError, match=r"'privat'.*private"):
        tokenizer.push_to_hub("words", privat=True)
    with pytest.raises(TypeError, match="'revison'"):
        tokenizer.save_pretrained(tmp_path / "new", push_to_hub=True, revison="test")
    with pytest.raises(ValueError, match="'privat' must be"):
        tokenizer.push_to_hub("words", visibility="privat")
    assert not hub.repositories


def test_a_failed_push_loses_nothing_and_its_retry_works(hub, dhbpe, corpus, file):
    hub.refusing, text = True, file("a.txt", "".join(corpus))
    flags = ["-o", "my folder", "--vocab-size", 400, "--push-to-hub", NAME]
    retry = retry_in(dhbpe("train", text, *flags, status=1).err)
    hub.refusing = False
    dhbpe(*retry)
    assert hub.repositories[NAME]["tokenizer.json"] == Path("my folder/tokenizer.json").read_bytes()


@pytest.mark.parametrize(
    "options",
    [
        {"private": True, "revision": "mine", "tags": ["a b", "-c"], "token": "hf_secret"},
        {"private": False, "create_pr": True, "filename_prefix": "my"},
        {"visibility": "private", "resource_group_id": "group", "save_jinja_files": False},
        {"commit_message": "-It's", "commit_description": "Two\nlines"},
    ],
)
def test_a_retry_does_what_the_push_would_have_done(hub, dhbpe, tokenizer, options):
    def push():
        tokenizer.save_pretrained("words", push_to_hub=True, **options)

    def result():
        parts = hub.repositories, hub.branches, hub.creations, hub.commits, hub.messages
        return [(part.copy(), part.clear())[0] for part in parts]

    tokenizer.chat_template = "text"
    push()
    expected, hub.refusing = result(), True
    with pytest.raises(OSError) as failure:
        push()
    assert "hf_secret" not in str(failure.value)
    hub.refusing = False
    dhbpe(*retry_in(failure.value))
    assert result() == expected


def test_the_retry_of_a_compat_export_pushes_that_form(hub, dhbpe, saved):
    hub.refusing = True
    retry = retry_in(dhbpe("export", saved(), "--compat", "--push-to-hub", NAME, status=1).err)
    hub.refusing = False
    dhbpe(*retry)
    assert json.loads(hub.repositories[NAME]["tokenizer.json"])["normalizer"] is None
    assert "# optional" in card_of(hub).text
