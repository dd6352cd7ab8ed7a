"""Interrupts a piece of code at each of its calls to the operating system, one run for each."""

import errno
import io
import itertools
import os
import resource
import shutil
import sys
from contextlib import contextmanager

_METHODS = ("write", "flush", "close", "__exit__")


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


# What happens, and whether it comes in place of the call or just after it.
FAULTS = {
    "Ctrl-C before": (_ctrl_c, "c_call"),
    "Ctrl-C after": (_ctrl_c, "c_return"),
    "error": (_full_disk, "c_call"),
}


def _run(action, fault, number):
    """Returns whether the fault struck, and the error that came out."""
    (strike, moment), calls = FAULTS[fault], itertools.count()

    def watch(frame, event, function):
        if event == moment and _reaches_the_system(function) and next(calls) == number:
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


def interruptions(prepare, action, fault):
    """Yield after each interrupted run, with its error if it ended in one."""
    for number in itertools.count():
        prepare()
        struck, error = _run(action, fault, number)
        if not struck:
            assert number and error is None
            return
        yield error


def left_by_a_kill(folder, action):
    """Each state in which a kill can leave the folder: what is on disk before each system call."""
    states = []

    def watch(frame, event, function):
        is_call = event == "c_call" and _reaches_the_system(function)
        if is_call and (state := contents(folder)) not in states:
            states.append(state)

    sys.setprofile(watch)
    try:
        action()
    finally:
        sys.setprofile(None)
    return states


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        if content is None:
            (folder / name).mkdir(exist_ok=True)
        else:
            (folder / name).write_bytes(content)


def reset(folder, files):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    fill(folder, files)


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
