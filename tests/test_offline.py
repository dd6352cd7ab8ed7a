"""The guard against outside hosts. These tests name hosts to it, but open no connection to any."""

import shutil
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest
import samples
from offline import sitecustomize as guard


@pytest.fixture
def log(monkeypatch, tmp_path):
    """A log of its own, so that the test does not fail for the attempts that it pretends."""
    monkeypatch.setenv("DHBPE_TEST_NETWORK_LOG", str(tmp_path / "log"))
    return tmp_path / "log"


@pytest.mark.parametrize("event", sorted(guard.LOOK_UPS))
def test_only_loopback_may_be_looked_up(log, event):
    for host in "localhost", b"localhost", "127.0.0.1", "::1", None:
        sys.audit(event, host)
    assert not log.exists()
    with pytest.raises(PermissionError, match="only loopback"):
        sys.audit(event, "host.invalid")
    assert "host.invalid" in log.read_text()


@pytest.mark.parametrize("host", ["host.invalid", "192.0.2.1", "2001:db8::1"])
def test_an_address_is_refused_before_the_sockets_method_runs(log, host):
    calls, stand_in = [], SimpleNamespace(family=socket.AF_INET)
    send = guard.checked(lambda _, data, address: calls.append(address))
    send(stand_in, b"data", ("127.0.0.1", 80))
    with pytest.raises(PermissionError, match="only loopback"):
        send(stand_in, b"data", (host, 80))
    assert calls == [("127.0.0.1", 80)] and host in log.read_text()


def test_real_sockets_go_through_the_guard(monkeypatch):
    monkeypatch.setattr(guard, "check", (hosts := []).append)
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket() as client:
        client.connect(server.getsockname())
    assert hosts == ["127.0.0.1"] * 2


SWALLOWING = """
import subprocess, sys
CODE = '''
import contextlib, sys
with contextlib.suppress(OSError):
    sys.audit("socket.getaddrinfo", "host.invalid", 443)
'''
def test_here():
    exec(CODE)
def test_in_a_new_process():
    subprocess.run([sys.executable, "-c", CODE], check=True)
def test_innocent():
    pass
"""


@pytest.mark.slow
def test_a_swallowed_attempt_fails_its_test(file, tmp_path):
    file("test_swallowing.py", SWALLOWING)
    shutil.copy(samples.FOLDER / "conftest.py", tmp_path)
    command = [sys.executable, "-m", "pytest", "-o", f"pythonpath='{samples.FOLDER}'"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "3 passed, 2 errors" in output and "test_innocent" not in output
