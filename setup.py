"""Builds the compiled core; everything else is in pyproject.toml."""

import os
import runpy
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march: a wheel must run on any CPU of its architecture.
FLAGS = ["-g0", "-O3", "-fno-math-errno"] if "CFLAGS" not in os.environ else []
# Fused multiplication would round differently on ARM.
FLAGS.append("-ffp-contract=off")

CORE = Path("shared/squigpipe/_core")
VITERBI = sorted(map(str, CORE.glob("viterbi*.c")))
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
        depends=[LIMITS, *map(str, CORE.glob("*.h"))],
        extra_compile_args=FLAGS,
    )
    for source in sorted(CORE.glob("*.pyx"))
]

setup(
    ext_modules=cythonize(  # type: ignore[no-untyped-call]
        extensions,
        build_dir="build/cython",
        include_path=["shared"],
        compiler_directives={
            "language_level": 3,
            "auto_pickle": False,
            "binding": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": str(os.cpu_count() or 1)}},
)
