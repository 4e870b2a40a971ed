"""The rules of the source that neither the linters nor the type checker enforce."""

import ast
import re

from squigpipe.base.codes import BY_NAME
from support import ROOT

LIBRARY = sorted((ROOT / "shared" / "squigpipe").rglob("*.py"))
SOURCES = LIBRARY + sorted((ROOT / "filters").rglob("*.py"))
KERNELS = sorted((ROOT / "shared").rglob("*.p[xy][xd]"))


def nodes(paths, kind):
    for path in paths:
        yield from ((path, x) for x in ast.walk(ast.parse(path.read_text())) if isinstance(x, kind))


def test_every_public_class_has_a_docstring():
    classes = [node for _, node in nodes(SOURCES, ast.ClassDef) if node.name[0] != "_"]
    assert len(classes) > 60
    assert [node.name for node in classes if not ast.get_docstring(node)] == []


def test_every_code_is_raised_somewhere_under_its_own_name():
    text = "".join(path.read_text() for path in SOURCES if path.name != "codes.py")
    constants = [name.upper().replace("-", "_") for name in BY_NAME]
    assert [name for name in constants if not re.search(rf"\b{name}\b", text)] == []


def test_kernels_leave_the_wording_to_python():
    from squigpipe._core import kernel_errors

    text = "".join(path.read_text() for path in KERNELS)
    assert set(re.findall(r"from (squigpipe\S*) import (.*)", text)) == {
        ("squigpipe._core", "kernel_errors")
    }
    calls = re.findall(r"kernel_errors\.\w+\(.*", re.sub(r'c".+?"', "", text))
    assert [call for call in calls if '"' in call] == []
    used = set(re.findall(r"kernel_errors\.([a-z_]+)", text))
    imported = {"partial", "codes", "record_error", "annotations"}
    assert (
        used
        == {name for name in vars(kernel_errors) if name.islower() and name[0] != "_"} - imported
    )


def test_one_module_starts_processes():
    starts = r"\b(?:subprocess|multiprocessing|os\.(?:fork|system|popen|posix_spawn)|ProcessPool)"
    assert [x.name for x in SOURCES if re.search(starts, x.read_text())] == ["children.py"]
