"""Keeps a Python process from reaching any host but this one.

conftest.py loads this file and puts its folder on PYTHONPATH, so that every Python process that a
test starts loads it too. An attempt is written to a log as well as refused, because libraries often
swallow network errors, and conftest.py fails the test that leaves an entry there.
"""

import functools
import ipaddress
import os
import socket
import sys

LOOK_UPS = {"socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"}


def is_loopback(host):
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check(host):
    if host and not is_loopback(os.fsdecode(host)):
        message = f"Tests may reach only loopback, not {host!r}"
        with open(os.environ["DHBPE_TEST_NETWORK_LOG"], "a", encoding="utf-8") as log:
            print(f"{message}, which {sys.argv} tried.", file=log)
        raise PermissionError(message)


def check_look_up(event, args):
    if event in LOOK_UPS:
        check(args[0])
    elif event == "socket.getnameinfo":
        check(args[0][0])


def checked(method):
    """These methods look a name up before they raise their audit event, so a hook is too late."""

    @functools.wraps(method)
    def call(self, *args):
        # Each of them takes its address last.
        if self.family in (socket.AF_INET, socket.AF_INET6) and isinstance(args[-1], tuple):
            check(args[-1][0])
        return method(self, *args)

    return call


sys.addaudithook(check_look_up)
for name in ("bind", "connect", "connect_ex", "sendto", "sendmsg"):
    if hasattr(socket.socket, name):
        setattr(socket.socket, name, checked(getattr(socket.socket, name)))
