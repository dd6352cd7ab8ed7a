"""Interrupts a piece of code at each of its calls to the operating system, one run for each."""

import errno
import io
import itertools
import os
import resource
import signal
import sys
import warnings
from contextlib import contextmanager

_METHODS = ("write", "flush", "close", "__exit__")
_LOOKING = (
    "stat lstat fstat scandir listdir listxattr urandom getcwd getpid get_terminal_size"
).split()


def _reaches_the_system(function):
    if isinstance(getattr(function, "__self__", None), io.IOBase):
        return function.__name__ in _METHODS
    module = getattr(function, "__module__", None)
    return module in ("posix", "fcntl", "io", "_io") and function.__name__.strip("_") not in (
        "fspath",
        "path_normpath",
        "path_splitroot_ex",
        "text_encoding",
    )


def _ctrl_c():
    raise KeyboardInterrupt


def _full_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _kill():
    os.kill(os.getpid(), signal.SIGKILL)


# What happens, and whether it comes in place of the call or just after it.
FAULTS = {
    "Ctrl-C before": (_ctrl_c, "c_call"),
    "Ctrl-C after": (_ctrl_c, "c_return"),
    "error": (_full_disk, "c_call"),
    "kill": (_kill, "c_call"),
}


def _run(action, fault, number):
    """Returns whether the fault struck, and the error that came out."""
    (strike, moment), calls = FAULTS[fault], itertools.count()

    def watch(frame, event, function):
        if event != moment or not _reaches_the_system(function):
            return
        # A kill before a call that only looks leaves the same files as a kill after it.
        if not (fault == "kill" and function.__name__ in _LOOKING) and next(calls) == number:
            strike()

    error = None
    try:
        sys.setprofile(watch)
        action()
    except (OSError, KeyboardInterrupt) as caught:
        error = caught
    finally:
        sys.setprofile(None)
    return next(calls) > number, error


def _run_in_a_child(action, fault, number):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside other threads
        child = os.fork()
    if not child:
        try:
            os._exit(_run(action, fault, number)[1] is not None)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status), None


def interruptions(prepare, action, fault):
    """Yield after each interrupted run, with its error if it ended in one."""
    for number in itertools.count():
        prepare()
        struck, error = (_run_in_a_child if fault == "kill" else _run)(action, fault, number)
        if not struck:
            assert number and error is None
            return
        yield error


def contents(folder):
    """Each file's bytes, and None for each folder."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def visible(files):
    return {name: each for name, each in files.items() if "/." not in f"/{name}"}


@contextmanager
def files_of_at_most(size):
    """As on a full disk, the write that crosses the limit is short, and the next one fails."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
