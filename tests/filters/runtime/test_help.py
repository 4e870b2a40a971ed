"""`--help` can be scanned, fits its command, and has an example that runs."""

import re
import sys
from itertools import takewhile

import pytest

from pages import example_folder
from squigpipe.base import codes
from squigpipe_filters.runtime.catalog import SUMMARIES, load
from support import EXAMPLE, run, sh

every_command = pytest.mark.parametrize("name", SUMMARIES)


def sections(name):
    """The lines under each title."""
    found = re.findall(r"(?m)^(\S.*):\n((?:  .*\n)+)", run(name, "--help").out)
    return {title: text.splitlines() for title, text in found}


def example(name):
    *_, (title, lines) = sections(name).items()
    assert title.startswith("Example")
    return "\n".join(lines)


def option_lines(name):
    *groups, _ = sections(name).values()
    return [line for group in groups for line in group]


def long_flags(name):
    return [re.search(r"--[\w-]+", line)[0] for line in option_lines(name)]


@every_command
def test_usage_summary_and_groups(name):
    text = run(name, "--help").out
    assert text == run(name, "-h").out
    assert re.match(rf"Usage: {name} .*\n\n[A-Z].*\.\n\n", text)
    assert max(map(len, text.splitlines())) <= 100
    *titles, _ = sections(name)
    assert titles == list(load(name).option_groups())
    assert 2 <= len(titles) <= 6
    assert titles[-1] == "General"


@every_command
def test_each_option_has_one_line(name):
    options, lines = load(name).options(), option_lines(name)
    assert len(options) == len(load(name).parser().params)  # -h for INPUT
    for option, line in zip(options, lines, strict=True):
        label, text = re.split(r"  +", line.strip())
        assert label.startswith(option.flags[0])
        assert text.startswith(option.summary)
        assert all(choice in text for choice in option.choices)
        assert option.full_text.startswith(option.summary + ".")


@every_command
def test_required_options_are_first_and_rare_ones_last(name):
    lines, flags = option_lines(name), long_flags(name)
    assert list(takewhile(lambda x: "[required]" in x, lines)) == [
        line for line in lines if "[required]" in line
    ]
    usual = [flags.index(x) for x in ("--signal", "--ref", "--model", "--output") if x in flags]
    rare = [flags.index(x) for x in ("--split-offset", "--compression-level") if x in flags]
    assert max(usual) < min(rare, default=len(flags))


def test_defaults_bounds_and_required_options():
    assert run("paf2eventalign -h").lines[0] == (
        "Usage: paf2eventalign [OPTIONS] --signal PATH --ref FASTA --model FILE [INPUT]..."
    )
    assert re.search(r"--max-reads N .*\[default: 50\]\n", run("ss-plot -h").out)
    (dpi,) = (x for x in load("ss-plot").options() if "--dpi" in x.flags)
    assert dpi.full_text == "Dots per inch of a PNG. N is from 30 to 2400. The default is 130."


@every_command
def test_help_names_only_options_that_the_command_has(name):
    command = load(name)
    own = {flag for option in command.options() for flag in option.flags}
    named = [*command.help["groups"].values(), *command.help.get("reworded", ())]
    named += command.help.get("required", ""), *(x.full_text for x in command.options())
    assert set(re.findall(r"(?<![\w-])--?[a-zA-Z@][\w-]*", " ".join(named))) <= own


@pytest.mark.parametrize(
    ("name", "foreign"),
    [
        ("ss-index", r"standard input|\.gz|BGZF|INPUT"),
        ("ss-sites", "BAM|CRAM"),
        ("tsv2paf", "BAM|CRAM|SEQ"),
        ("paf2tsv", "CRAM|SEQ|Dorado"),
        ("mv2tsv", "PAF|ss-refine"),
        ("mv2paf", "or PAF|ss-refine"),
        ("bam-add-ss", "Skip records"),
        ("ss-signal", "mv2tsv|for BAM"),
        ("ss-validate", "auto prefers|auto takes"),
    ],
)
def test_shared_options_do_not_describe_other_commands(name, foreign):
    texts = run(name, "-h").out, *(option.full_text for option in load(name).options())
    assert not re.findall(foreign, " ".join(texts))


@pytest.mark.parametrize("name", ["mv2paf", "bam-add-ss"])
def test_a_command_that_reads_no_reference_bases_has_its_own_help_for_ref(name):
    def help_for_ref(command):
        (option,) = (x for x in load(command).options() if "--ref" in x.flags)
        return option.full_text

    assert help_for_ref(name) != help_for_ref("ss-signal")
    assert "CRAM" in help_for_ref(name)


@pytest.mark.parametrize(
    ("name", "tags"), [("mv2paf", "mv"), ("ss-realign", "mv"), ("sam2paf", "ss")]
)
def test_use_does_not_promise_tags_that_auto_leaves(name, tags):
    (use,) = (x for x in load(name).options() if "--use" in x.flags)
    assert re.findall(r"prefers (\w+)\).* takes (\w+), or uncalled4", use.help) == [(tags, tags)]
    only_mv = (EXAMPLE / "calls.sam").read_text()
    only_ss = re.sub(r"\tmv:B:\S+", "", run("ss-realign -O sam", stdin=only_mv).out)
    assert run(name, stdin=only_ss if tags == "mv" else only_mv, status=1).has(
        codes.NO_MOVES if tags == "mv" else codes.NO_SS
    )


def test_a_normal_run_does_not_import_the_help():
    script = "from squigpipe_filters.runtime.catalog import load; import sys; "
    script += "load('mv2paf').main([]); print(*sys.modules)"
    modules = sh(f'{sys.executable} -c "{script}"').out.split()
    assert not {"squigpipe_filters.runtime.help", "typing_extensions", "rich"} & set(modules)


@every_command
def test_the_example_shows_the_command(name):
    assert name in example(name).split()


@pytest.mark.slow
@every_command
def test_the_example_runs(name, tmp_path):
    work, script = example_folder(tmp_path), example(name)
    result = sh(f"set -e\n{script}", cwd=work)
    if written := re.search(r"-o (\S+)$", script):
        assert (work / written[1]).stat().st_size
    else:
        assert result.out or result.err
