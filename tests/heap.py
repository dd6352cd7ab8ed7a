"""How much memory the process has allocated, whether or not it has written to it."""

import ctypes
import functools
import sys

import pytest

from dhbpe_hf import _core

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's accounting")
sanitized = hasattr(_core, "fail_allocation")


class _Mallinfo(ctypes.Structure):
    _fields_ = (("counters", ctypes.c_size_t * 10),)


@functools.cache
def _process():
    return ctypes.PyDLL(None)  # which keeps the GIL, so that measuring lets no other thread in


def heap_in_use():
    library = _process()
    if sanitized:
        function = library.__sanitizer_get_current_allocated_bytes
        function.restype = ctypes.c_size_t
        return function()
    if not hasattr(library, "mallinfo2"):
        pytest.skip("needs glibc")
    library.mallinfo2.restype = _Mallinfo
    counters = library.mallinfo2().counters
    return counters[4] + counters[7]  # mapped, and in the arenas
