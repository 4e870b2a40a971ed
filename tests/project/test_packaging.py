"""Installed outside the checkout, with no extras, the pipeline runs."""

import os
import shutil
import sys

import pytest

import oracle
from squigpipe_filters.runtime.catalog import SUMMARIES
from support import EXAMPLE, ROOT, sh

READ = oracle.Read(flag=16, cigar="1S3M")
# Unoptimised, to compile quickly.
BUILD = {"CFLAGS": "-O0", "PYTHONPATH": "", "MAKEFLAGS": ""}


def check_installed(prefix, folder):
    commands = f"PATH={prefix}/bin:/usr/bin:/bin; "
    sam = oracle.sam(READ)
    assert sh(commands + "mv2tsv | tsv2paf", sam, cwd=folder).out == READ.paf()
    assert sh(commands + "ss-realign -O bam | sam2paf", sam, cwd=folder).out == READ.reference_paf()
    assert all((prefix / "bin" / name).exists() for name in SUMMARIES)
    assert all((prefix / "share/man/man1" / f"{name}.1").exists() for name in SUMMARIES)
    assert (prefix / "share/man/man7/squigpipe.7").exists()
    lacking = sh(
        commands + f"ss-signal --signal {EXAMPLE} {EXAMPLE}/calls.bam", status=1, cwd=folder
    )
    assert "pip install pyslow5" in lacking.err


@pytest.fixture
def make_without_pod5(tmp_path):
    """Runs make with a Python whose pip finds no lib_pod5, and only logs what it is asked for."""
    pip = '#!/bin/sh\ncase "$*" in *lib_pod5*) exit 1;; esac\necho "$*" >> asked\n'
    python = '#!/bin/sh\n[ "$1" = -V ] && echo Python 3.99\n'
    for folder in tmp_path / ".venv/bin", tmp_path / "prefix/lib/squigpipe/bin":
        folder.mkdir(parents=True)
        for name, script in ("pip", pip), ("python", python):
            (folder / name).write_text(script)
            (folder / name).chmod(0o755)
    for name in "Makefile", "pyproject.toml", "setup.py", "shared", "filters", "man":
        (tmp_path / name).symlink_to(ROOT / name)
    (tmp_path / "asked").touch()

    def make(target, status=0):
        command = f"make {target} PYTHON=true PREFIX={tmp_path}/prefix"
        result = sh(command, cwd=tmp_path, env=BUILD, status=status)
        return result.err, (tmp_path / "asked").read_text()

    return make


def test_the_demo_installs_only_slow5(make_without_pod5):
    err, asked = make_without_pod5("demo", status=None)  # the commands are not there
    assert asked == "install --editable .[slow5]\n"
    assert "Installing" in err


@pytest.mark.parametrize("target", ["install", "extras"])
def test_the_other_extras_are_installed_without_pod5(target, make_without_pod5):
    err, asked = make_without_pod5(target)
    assert asked.endswith("[slow5,parquet,plot,html]\n")
    assert "pod5" in err
    assert "Python 3.99" in err


def test_the_tests_stop_at_once_without_pod5(make_without_pod5):
    err, asked = make_without_pod5("test", status=2)
    assert asked == ""
    assert "pod5" in err


@pytest.mark.slow
@pytest.mark.starts_first
def test_make_install_wheel_sdist_and_git(tmp_path):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    # The caches go by content, so a source that a package lacks still fails its build.
    env = BUILD | {"CYTHON_CACHE_DIR": os.environ.get("CYTHON_CACHE_DIR", str(tmp_path / "cython"))}
    if shutil.which("ccache"):
        env |= {"CC": "ccache cc", "CCACHE_DIR": str(tmp_path / "ccache")}
    built = shutil.ignore_patterns(".*", "build", "dist", "*.so", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, source, ignore=built)
    commit = "git -c user.name=test -c user.email=test@example.invalid commit -qm test"
    sh(
        f"git init -q; git add -A; {commit}; {sys.executable} -m build --sdist",
        cwd=source,
        env=env,
    )
    make = f"make HOME={tmp_path} PYTHON={sys.executable} 'PREFIX=~/prefix' EXTRAS="
    wheel = f"{sys.executable} -m build --wheel -o plain; auditwheel repair -w dist plain/*.whl"
    sh(f"set -e; {make} install; {wheel}", cwd=source, env=env)
    check_installed(prefix, tmp_path)
    pip = f"{prefix}/lib/squigpipe/bin/pip -q"
    for package in (
        f"{source}/dist/*manylinux*.whl",
        f"{source}/dist/*.tar.gz",
        f"git+file://{source}",
    ):
        sh(f"{pip} uninstall -y squigpipe")
        assert not (prefix / "bin" / "mv2tsv").exists()
        no_compiler = "PATH=/nowhere " * package.endswith("whl")
        sh(f"{no_compiler}{pip} install --no-cache-dir {package}", cwd=tmp_path, env=env)
        check_installed(prefix, tmp_path)
    sh(f"{make} uninstall", cwd=source, env=env)
    assert [path for path in prefix.rglob("*") if not path.is_dir()] == []
