import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import effort  # noqa: F401 (it loads the settings of Hypothesis)
import pytest
import samples
from hub_server import Hub
from offline import sitecustomize as guard

from dhbpe_hf import _core
from dhbpe_hf.cli import main
from dhbpe_hf.util import machine

NETWORK_LOG = pytest.StashKey[Path]()
# `datasets` reports each load to a server, even a load of local files, unless it is told not to.
NO_REPORTS = {"HF_UPDATE_DOWNLOAD_COUNTS": "0", "HF_HUB_DISABLE_TELEMETRY": "1"}


def pytest_configure(config):
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    log = config.stash[NETWORK_LOG] = Path(folder.name, "network.log")
    # `datasets` reads its variables on import, so this file must not import it at its top.
    os.environ.update(NO_REPORTS, DHBPE_TEST_NETWORK_LOG=str(log))
    # A proxy on loopback would carry a request past the guard.
    os.environ["no_proxy"] = "*"
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="localhost")
    # Spark's jobs here are so short that Java's optimizing compiler costs more than it saves.
    os.environ.setdefault("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")
    paths = [str(Path(guard.__file__).parent), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item):
    """Fails a test if it, its fixtures or its processes tried to reach another host."""
    try:
        return (yield)
    finally:
        if (log := item.config.stash[NETWORK_LOG]).exists():
            attempts = log.read_text("utf-8")
            log.unlink()
            pytest.fail(attempts, pytrace=False)


@pytest.fixture
def tmp_path(tmp_path_factory):
    """pytest's own has the test's name in it, so a message with a path would match those words."""
    return tmp_path_factory.mktemp("t")


@pytest.fixture(scope="session")
def corpus():
    return samples.corpus()


@pytest.fixture(scope="session")
def saved(corpus, tmp_path_factory):
    """Gives the folder of a small tokenizer, trained once for each set of options."""
    from dhbpe_hf import DHBPETrainer

    folders = {}

    def folder(**options):
        key = repr(sorted(options.items()))
        if key not in folders:
            folders[key] = tmp_path_factory.mktemp("tokenizer")
            trainer = DHBPETrainer(
                700, progress=False, **{"special_tokens": samples.SPECIAL} | options
            )
            trainer.train(corpus).save_pretrained(folders[key])
        return folders[key]

    return folder


@pytest.fixture(params=["likeliest", "longest"])
def tokenizer(request, saved):
    from dhbpe_hf import DHBPETokenizer

    return DHBPETokenizer.from_pretrained(saved(ties=request.param))


@pytest.fixture(params=machine.SIMD_LEVELS)
def simd(request):
    level = machine.SIMD_LEVELS.index(request.param)
    if _core.select_simd(level) != level:
        pytest.skip(f"this CPU has no {request.param}")
    yield
    machine.select_simd()


@pytest.fixture
def file(tmp_path):
    """Writes a file in the test's folder."""

    def write(name, content):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def python():
    """Runs code in a new process and returns its output."""

    def run(code, *args, executable=sys.executable, **options):
        command = [executable, "-c", code, *map(str, args)]
        result = subprocess.run(
            command, capture_output=True, encoding="utf-8", timeout=600, **options
        )
        assert result.returncode == 0, result.stderr
        return result

    return run


@pytest.fixture
def dhbpe(capsysbinary, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*args, stdin=b"", status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        capsysbinary.readouterr()
        actual = main(list(map(str, args)))
        out, err = (stream.decode() for stream in capsysbinary.readouterr())
        assert actual == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def same_tokenizer(tmp_path):
    """Whether two tokenizers, or their folders, have byte-identical tokenizer.json files."""

    def content(tokenizer):
        if not isinstance(tokenizer, str | Path):
            tokenizer.save_pretrained(tmp_path / "compared")
            tokenizer = tmp_path / "compared"
        return Path(tokenizer, "tokenizer.json").read_bytes()

    return lambda first, second: content(first) == content(second)


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """A Hub on loopback. The client reads its address at import, so use it from new processes."""
    with Hub() as server:
        for name in os.environ.keys() - NO_REPORTS:
            if name.startswith(("HF_", "HUGGING")):
                monkeypatch.delenv(name)
        monkeypatch.setenv("HF_ENDPOINT", server.url)
        monkeypatch.setenv("HF_HOME", str(tmp_path / "home"))
        monkeypatch.setenv("HF_TOKEN", "hf_test")
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def tiny_llama(saved, tmp_path_factory):
    """Gives the folder of a random Llama with one of our tokenizers."""
    import torch
    from transformers import LlamaConfig, LlamaForCausalLM

    from dhbpe_hf import DHBPETokenizer

    def folder(spare_rows=0, tied=False, changes=(), **settings):
        tokenizer = DHBPETokenizer.from_pretrained(
            saved(**{"chunking": "phrases"} | settings), **dict(changes)
        )
        torch.manual_seed(0)
        config = LlamaConfig(
            vocab_size=len(tokenizer) + spare_rows,
            hidden_size=64,
            intermediate_size=128,
            num_hidden_layers=2,
            num_attention_heads=2,
            max_position_embeddings=512,
            initializer_range=0.3,  # so that the best token is clearly the best
            tie_word_embeddings=tied,
            **{
                f"{role}_token_id": getattr(tokenizer, f"{role}_token_id")
                for role in ("bos", "eos", "pad")
            },
        )
        LlamaForCausalLM(config).save_pretrained(path := tmp_path_factory.mktemp("model"))
        tokenizer.save_pretrained(path)
        return path

    return folder
