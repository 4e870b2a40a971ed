"""Builds the compiled core; everything else is in pyproject.toml."""

import os
import runpy
import shutil
from pathlib import Path

import Cython
from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march: a wheel must run on any CPU of its architecture.
FLAGS = ["-g0", "-O3", "-fno-math-errno"] if "CFLAGS" not in os.environ else []
# Fused multiplication would round differently on ARM.
FLAGS.append("-ffp-contract=off")

CORE = Path("shared/squigpipe/_core")
VITERBI = [str(CORE / "local.c"), *sorted(map(str, CORE.glob("viterbi*.c")))]
LIMITS = "shared/squigpipe/base/limits.py"
MACROS: list[tuple[str, str | None]] = [
    (f"SQ_{name}", f"{value}LL")
    for name, value in runpy.run_path(LIMITS).items()
    if name.startswith("MAX_")
]

extensions = [
    Extension(
        f"squigpipe._core.{source.stem}",
        [str(source), *(VITERBI if source.stem == "fit_boundaries" else ())],
        define_macros=MACROS,
        depends=[LIMITS, *sorted(map(str, CORE.glob("*.h")))],
        extra_compile_args=FLAGS,
    )
    for source in sorted(CORE.glob("*.pyx"))
]

# With a cache, builds in different folders translate the same source only once.
USE_CACHE = "CYTHON_CACHE_DIR" in os.environ
include_path = ["shared"]
if USE_CACHE:
    # The cache's key has the path of each .pxd file, and pip installs Cython in a random folder.
    copied_includes = "build/cython/includes"
    shutil.copytree(
        Path(Cython.__file__).with_name("Includes"), copied_includes, dirs_exist_ok=True
    )
    include_path.append(copied_includes)

setup(
    ext_modules=cythonize(  # type: ignore[no-untyped-call]
        extensions,
        build_dir="build/cython",
        include_path=include_path,
        cache=USE_CACHE,
        compiler_directives={
            "language_level": 3,
            "auto_pickle": False,
            "binding": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": str(os.cpu_count() or 1)}},
)
