"""Builds the C extension. Everything else is in pyproject.toml.

DHBPE_WERROR=1 makes warnings errors. DHBPE_SANITIZE=address,undefined (or any other list for
-fsanitize) makes a sanitizer build, in which tests can also make allocations fail.
"""

import os
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class BuildCore(build_ext):
    def build_extension(self, ext: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = ["/std:c11", "/O2", "/utf-8"]
        else:
            flags = ["-std=c11", "-O3", "-pthread", "-fvisibility=hidden", "-Wall", "-Wextra"]
            if os.environ.get("DHBPE_WERROR"):
                flags += ["-Wshadow", "-Werror"]
            if sanitizers := os.environ.get("DHBPE_SANITIZE"):
                flags += [f"-fsanitize={sanitizers}", "-fno-sanitize-recover=all", "-fno-wrapv"]
                flags += ["-O1", "-g", "-fno-omit-frame-pointer", "-DDH_FAULTS"]
            ext.extra_compile_args = ext.extra_link_args = flags
        super().build_extension(ext)


setup(
    ext_modules=[Extension("dhbpe_hf._core", sorted(glob("dhbpe_hf/**/*.c", recursive=True)))],
    cmdclass={"build_ext": BuildCore},
    options={"build_ext": {"force": True}},  # the flags may differ from those of the last build
)
