"""No hint sends the user to an option that is not there."""

import ast
import re

import pytest

from squigpipe.base.codes import BY_NAME
from squigpipe.base.errors import finding
from squigpipe.base.hints import Hint, hint_for_running_command, running_command_options
from squigpipe.base.report import Report
from squigpipe.formats import registry
from squigpipe_filters.runtime.catalog import SUMMARIES, load
from support import EXAMPLE, ROOT, run

FLAGS = {name: {x for option in load(name).options() for x in option.flags} for name in SUMMARIES}
FOREIGN = "basecall", "dorado", "samtools", "minimap2", "grep", "eventalign"


def lacking(command, message):
    """Yield the options that belong neither to the command nor to one named before them."""
    for clause in message.split("; "):
        owner = command
        for word in re.findall(r"[\w@-]+", clause):
            owner = word if word in SUMMARIES or word in FOREIGN else owner
            if re.fullmatch(r"--[a-z].+|-[A-Za-z@]", word) and word not in FLAGS.get(owner, [word]):
                yield word, message


def hints_beside_the_catalogue():
    """Yield each value that the library's source names or passes as `hint`, if it is constant."""
    for path in (ROOT / "shared").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [getattr(x, "id", "") for x in getattr(node, "targets", ())]
            if "hint" in (*names, getattr(node, "arg", "")) and hasattr(node, "value"):
                used = {x.id for x in ast.walk(node.value) if isinstance(x, ast.Name)}
                if used <= {"Hint"}:
                    yield eval(ast.unparse(node.value), {"Hint": Hint})
    yield from (x.hint for x in vars(registry).values() if isinstance(x, registry.Format))


OTHER_HINTS = list(hints_beside_the_catalogue())


@pytest.mark.parametrize("command", SUMMARIES)
def test_every_finding_in_every_command(command):
    with running_command_options(FLAGS[command]):
        messages = [finding(BY_NAME["htslib"], "x", hint=hint).message for hint in OTHER_HINTS]
        for code in BY_NAME.values():
            messages += finding(code, *"abcde").message, Report().describe(code, 1)
    assert [x for message in messages for x in lacking(command, message)] == []


def test_a_command_without_the_option_has_another_hint():
    paf = run("mv2paf", EXAMPLE / "calls.bam").out
    assert "--space" not in run("paf2tsv --columns contig", stdin=paf).err
    assert "ss-realign" in run("paf2tsv --columns contig", stdin=paf).err
    assert "--space" in run("mv2tsv --columns contig", EXAMPLE / "calls.bam").err


def test_every_option_that_a_hint_needs_exists():
    hints = [*OTHER_HINTS, *(code.hint for code in BY_NAME.values())]
    with running_command_options(set().union(*FLAGS.values())):
        assert list(map(hint_for_running_command, hints)) == list(map(str, hints))
