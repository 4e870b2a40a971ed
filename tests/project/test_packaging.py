"""Installed outside the checkout, with no extras, the pipeline runs."""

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


@pytest.mark.slow
def test_make_install_wheel_sdist_and_git(tmp_path):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    built = shutil.ignore_patterns(".*", "build", "dist", "*.so", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, source, ignore=built)
    commit = "git -c user.name=test -c user.email=test@example.invalid commit -qm test"
    sh(
        f"git init -q; git add -A; {commit}; {sys.executable} -m build --sdist",
        cwd=source,
        env=BUILD,
    )
    make = f"make HOME={tmp_path} PYTHON={sys.executable} 'PREFIX=~/prefix' EXTRAS="
    wheel = f"{sys.executable} -m build --wheel -o plain; auditwheel repair -w dist plain/*.whl"
    sh(f"set -e; {make} install; {wheel}", cwd=source, env=BUILD)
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
        sh(f"{no_compiler}{pip} install --no-cache-dir {package}", cwd=tmp_path, env=BUILD)
        check_installed(prefix, tmp_path)
    sh(f"{make} uninstall", cwd=source, env=BUILD)
    assert [path for path in prefix.rglob("*") if not path.is_dir()] == []
