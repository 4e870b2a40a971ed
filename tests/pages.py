"""The examples inside the docs and man pages."""

import re
import shutil

from support import EXAMPLE, ROOT


def fenced(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text(), re.M | re.S)


def example_with(path, text, language="sh"):
    """Return the page's only example that holds `text`."""
    (example,) = (block for block in fenced(path, language) if text in block)
    return example


def output_shown_for(path, example):
    """Return the block of text that follows this example, with no other block between them."""
    after = path.read_text().partition(f"{example}```\n")[2]
    language, text = re.search(r"^```(\w*)\n(.*?)^```", after, re.M | re.S).groups()
    assert language == "text", "the page shows no output for this example"
    return text


def man_examples(path):
    section = path.read_text().partition(".SH EXAMPLES\n")[2]
    blocks = re.findall(r"^\.EX\n(.*?)^\.EE", section, re.M | re.S)
    return [text.replace(r"\-", "-").replace(r"\(aq", "'").replace(r"\e", "\\") for text in blocks]


def left_by_readers(folder, names):
    """Those that someone who followed the manual has written into examples/data."""
    patterns = re.findall(r"(?m)^/examples/data/(.+)", (ROOT / ".gitignore").read_text())
    return shutil.ignore_patterns(*patterns)(folder, names)


def example_folder(tmp_path):
    """Where examples run: a copy of the example data, which is also its own examples/data."""
    shutil.copytree(EXAMPLE, tmp_path / "work" / "examples" / "data", ignore=left_by_readers)
    return shutil.copytree(EXAMPLE, tmp_path / "work", ignore=left_by_readers, dirs_exist_ok=True)


def written_since(before, folder):
    """The names that are new in a copy of the example data. Git must ignore them all."""
    written = {path.relative_to(folder).as_posix() for path in set(folder.rglob("*")) - before}
    assert left_by_readers(folder, written) == written, "add them to .gitignore"
    return written
