"""The rules of the source that neither the linters nor the type checker enforce."""

import ast
import re
from collections import Counter

from squigpipe.base.codes import BY_NAME
from support import ROOT

LIBRARY = sorted((ROOT / "shared" / "squigpipe").rglob("*.py"))
SOURCES = LIBRARY + sorted((ROOT / "filters").rglob("*.py"))
KERNELS = sorted((ROOT / "shared").rglob("*.p[xy][xd]"))
OPTION = r"(?<![\w-])(?:--[a-z]{2}|-[A-Za-z@](?![\w-]))"


def nodes(paths, kind):
    for path in paths:
        yield from ((path, x) for x in ast.walk(ast.parse(path.read_text())) if isinstance(x, kind))


def test_every_public_class_has_a_docstring_and_a_name_of_its_own():
    classes = [node for _, node in nodes(SOURCES, ast.ClassDef) if node.name[0] != "_"]
    assert len(classes) > 60
    assert [node.name for node in classes if not ast.get_docstring(node)] == []
    assert [name for name, times in Counter(x.name for x in classes).items() if times > 1] == []


def test_every_code_is_raised_somewhere_under_its_own_name():
    text = "".join(path.read_text() for path in SOURCES if path.name != "codes.py")
    constants = [name.upper().replace("-", "_") for name in BY_NAME]
    assert [name for name in constants if not re.search(rf"\b{name}\b", text)] == []


def test_kernels_leave_the_wording_to_python():
    from squigpipe._core import kernel_errors as faults

    text = "".join(path.read_text() for path in KERNELS)
    assert set(re.findall(r"from (squigpipe\S*) import (.*)", text)) == {
        ("squigpipe._core", "faults")
    }
    calls = re.findall(r"faults\.\w+\(.*", re.sub(r'c".+?"', "", text))
    assert [call for call in calls if '"' in call] == []
    used = set(re.findall(r"faults\.([a-z_]+)", text))
    imported = {"partial", "codes", "fault", "annotations"}
    assert used == {name for name in vars(faults) if name.islower() and name[0] != "_"} - imported


def test_the_library_names_options_only_in_cures():
    """A cure is passed as `cure`, or follows a semicolon."""
    named = []
    for path in LIBRARY:
        tree = ast.parse(path.read_text())
        allowed = set()
        for node in ast.walk(tree):
            names = [getattr(x, "id", "") for x in getattr(node, "targets", ())]
            names.append(getattr(node, "arg", "") or "")
            if isinstance(node, ast.Expr | ast.keyword | ast.Assign):
                is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
                if is_docstring or any(x.lower().endswith(("cure", "otherwise")) for x in names):
                    allowed.update(ast.walk(node))
        named += [
            (path.name, node.value)
            for node in ast.walk(tree)
            if isinstance(node, ast.Constant) and isinstance(node.value, str)
            if node not in allowed and re.search(OPTION, node.value.partition(";")[0])
        ]
    assert named == []


def test_one_module_starts_processes():
    starts = r"\b(?:subprocess|multiprocessing|os\.(?:fork|system|popen|posix_spawn)|ProcessPool)"
    assert [x.name for x in SOURCES if re.search(starts, x.read_text())] == ["children.py"]
