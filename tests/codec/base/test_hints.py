"""No cure sends the user to an option that is not there."""

import ast
import re

import pytest

from squigpipe.base.codes import BY_NAME
from squigpipe.base.errors import finding
from squigpipe.base.hints import offering, usable
from squigpipe.base.report import Report
from squigpipe_filters.runtime.catalog import SUMMARIES, load
from support import EXAMPLE, ROOT, run

FLAGS = {name: {x for option in load(name).options() for x in option.flags} for name in SUMMARIES}
FOREIGN = "basecall", "dorado", "samtools", "minimap2", "grep", "eventalign"


def lacking(command, message):
    """The options in it that belong neither to the command nor to one that is named before them."""
    for clause in message.split("; "):
        owner = command
        for word in re.findall(r"[\w@-]+", clause):
            owner = word if word in SUMMARIES or word in FOREIGN else owner
            if re.fullmatch(r"--[a-z].+|-[A-Za-z@]", word) and word not in FLAGS.get(owner, [word]):
                yield word, message


def cures_beside_the_catalogue():
    for path in (ROOT / "shared").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [getattr(x, "id", "") for x in getattr(node, "targets", ())]
            is_cure = "cure" in (*names, getattr(node, "arg", ""))
            if is_cure and isinstance(getattr(node, "value", None), ast.Constant):
                yield node.value.value


OTHER_HINTS = list(cures_beside_the_catalogue())


@pytest.mark.parametrize("command", SUMMARIES)
def test_every_finding_in_every_command(command):
    with offering(FLAGS[command]):
        messages = [finding(BY_NAME["htslib"], "x", hint=hint).message for hint in OTHER_HINTS]
        for code in BY_NAME.values():
            messages += finding(code, *"abcde").message, Report().describe(code, 1)
    assert [x for message in messages for x in lacking(command, message)] == []


def test_a_command_without_the_option_has_another_cure():
    paf, options = run("mv2paf", EXAMPLE / "calls.bam").out, "--columns contig"
    assert "(ss-realign places" in run(f"paf2tsv {options}", stdin=paf).err
    assert "(--space reference or" in run(f"mv2tsv {options}", EXAMPLE / "calls.bam").err


def test_the_options_of_other_programs_cost_no_cure():
    hints = [*OTHER_HINTS, *(code.hint for code in BY_NAME.values())]
    with offering(set().union(*FLAGS.values())):
        assert list(map(usable, hints)) == hints
