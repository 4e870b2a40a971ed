"""The examples inside the docs and man pages."""

import re
import shutil

from support import EXAMPLE


def fenced(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text(), re.M | re.S)


def man_examples(path):
    section = path.read_text().partition(".SH EXAMPLES\n")[2]
    blocks = re.findall(r"^\.EX\n(.*?)^\.EE", section, re.M | re.S)
    return [text.replace(r"\-", "-").replace(r"\(aq", "'").replace(r"\e", "\\") for text in blocks]


def example_folder(tmp_path):
    """Where examples run: a copy of the example data, which is also its own examples/data."""
    shutil.copytree(EXAMPLE, tmp_path / "work" / "examples" / "data")
    return shutil.copytree(EXAMPLE, tmp_path / "work", dirs_exist_ok=True)
