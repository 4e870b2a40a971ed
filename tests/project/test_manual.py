"""The manual agrees with the code, and its examples run."""

import re
import runpy
import subprocess
import sys

import pysam
import pytest

import squigpipe
from pages import (
    example_folder,
    example_with,
    fenced,
    man_examples,
    output_shown_for,
    written_since,
)
from squigpipe.base import limits
from squigpipe.base.codes import BY_NAME
from squigpipe.values.choices import PROFILES
from squigpipe_filters.runtime.catalog import SUMMARIES, load
from support import ENV, ROOT, sh

MAN = sorted((ROOT / "man").glob("*.[17]"))
README = ROOT / "README.md"
DOCS = [README, *sorted((ROOT / "docs").glob("*.md"))]
SHELL_EXAMPLES = [(page, text) for page in MAN for text in man_examples(page)] + [
    (page, text) for page in DOCS if page != README for text in fenced(page, "sh")
]
# The README's examples build on each other.
SHELL_EXAMPLES.append((README, "".join(fenced(README, "sh"))))


def test_generated_parts_are_current():
    for page, content in runpy.run_path(str(ROOT / "man" / "refresh.py"))["pages"]():
        assert page.read_text() == content, "run make man"


def test_every_command_has_a_page_with_an_example():
    assert {page.stem for page in MAN if man_examples(page)} == {*SUMMARIES, "squigpipe"}


@pytest.mark.needs("mandoc")
def test_man_pages_are_clean():
    assert sh(f"mandoc -T lint {' '.join(map(str, MAN))}") == (0, b"", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    "script",
    [
        pytest.param(
            text,
            id=page.name,
            marks=pytest.mark.needs(*re.findall(r"\b(?:samtools|tabix|bgzip)\b", text)),
        )
        for page, text in SHELL_EXAMPLES
    ],
)
def test_shell_examples(script, tmp_path):
    work = example_folder(tmp_path)
    data = work / "examples" / "data" if script.startswith("cd examples/data") else work
    before = set(data.rglob("*"))
    result = sh(f"set -e; {script}", cwd=work)
    made = [name for name in written_since(before, data) if (data / name).stat().st_size]
    assert result.data or made or re.search("ss-validate|completion", script)


@pytest.mark.needs("tabix")
def test_the_tabix_recipe_finds_the_reads(tmp_path):
    (script,) = (text for page, text in SHELL_EXAMPLES if page in DOCS and "tabix" in text)
    work = example_folder(tmp_path)
    with pysam.AlignmentFile(work / "calls.bam") as records:
        spans = [x for x in records if x.reference_name == "sim_rna" and x.reference_start < 110]
    assert len(spans) == 3
    assert re.search(r"(?m)^reads +3$", sh(f"set -e; {script}", cwd=work).out)


@pytest.mark.slow
@pytest.mark.parametrize(
    "code", [x for page in DOCS for x in fenced(page, "python")], ids=lambda _: ""
)
def test_python_examples(code, tmp_path):
    work = example_folder(tmp_path)
    before = set(work.rglob("*"))
    subprocess.run([sys.executable, "-W", "error", "-c", code], cwd=work, env=ENV, check=True)
    written_since(before, work)


def test_the_python_page_has_every_public_name():
    page = (ROOT / "docs" / "python.md").read_text()
    internal = {"operations", "record"}
    attributes = {name for name in dir(squigpipe.SignalAlignment) if name[0] != "_"} - internal
    assert [name for name in {*squigpipe.__all__, *attributes} if f"`{name}" not in page] == []


def test_options_named_in_prose_and_hints_exist():
    ours = {flag for name in SUMMARIES for option in load(name).options() for flag in option.flags}
    of_others = {"--emit-moves", "--moves_out", "--m6anet", "--collapse-events", "--plot_reverse"}
    of_others |= {"--no-trim", "--estimate-poly-a"}  # Dorado's
    of_others |= {"--slow5", "--pore", "--kmer-model", "--summary", "--paf", "--sam"}  # f5c's
    of_others |= {"--color"}  # grep's
    of_others |= {"--config", "--configfile"}  # Snakemake's
    of_others |= {"--bam-in", "--bam-f5c"}  # uncalled4's
    of_others |= {"--bam", "--docs", "--rounds", "--only"}  # squigualiser's and the benchmark's
    texts = [re.sub(r"(?s)```.*?```", "", page.read_text()) for page in DOCS]
    texts = [text.replace("\\_", "_") for text in texts]
    texts += [page.read_text().replace("\\-", "-") for page in MAN]
    texts += [f"{entry.cause} {entry.hint}" for entry in BY_NAME.values()]
    assert set(re.findall(r"--[a-z][\w-]+", " ".join(texts))) - ours - of_others == set()


@pytest.mark.parametrize("page", DOCS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)\)", page.read_text()):
        assert (page.parent / target).exists(), (page, target)


def test_limits_are_those_of_the_code():
    values = limits.MAX_RECORD, limits.MAX_SPAN, limits.MAX_RUN, limits.MAX_COORDINATE
    for page in ROOT / "docs" / "errors.md", ROOT / "man" / "squigpipe.7":
        stated = re.findall(r"\d{1,3}(?:,\d{3}){2,}", page.read_text())
        assert stated == [f"{value:,}" for value in values]


def test_profiles_are_those_of_the_code():
    page = (ROOT / "man" / "mv2paf.1").read_text()
    stated = {}
    for pattern, kmer, move in re.findall(r"\\fB(guppy\S+)\\fR\n(\d), (\d)", page):
        names = sh("echo " + pattern.replace("[_prom]", "{,_prom}")).out.split()
        stated |= dict.fromkeys(names, (int(kmer), int(move)))
    assert stated == PROFILES


def test_the_readme_maps_every_command():
    table = README.read_text().partition("| I have | I want | Use |")[2].partition("\n\n")[0]
    uses = " ".join(row.split("|")[3] for row in table.strip().splitlines())
    assert set(re.findall(r"`([\w-]+)", uses)) == set(SUMMARIES)


@pytest.mark.parametrize("page", [*DOCS, *MAN], ids=lambda page: page.name)
def test_commits_are_named_only_in_the_table_of_formats(page):
    text = page.read_text().partition("| Format | Version | First written by |")[0]
    assert not re.search(r"(?i)commits?\s+`?[0-9a-f]{7}", text), page


@pytest.mark.needs("samtools")
def test_the_readme_shows_what_its_pipe_from_samtools_gives(tmp_path):
    script = example_with(README, "samtools view calls.bam | mv2tsv | tsv2paf")
    shown = output_shown_for(README, script)
    assert sh(f"set -e; {script}", cwd=example_folder(tmp_path)).out.split() == shown.split()


def test_the_readme_shows_the_place_and_the_levels_that_its_commands_give(tmp_path):
    work = example_folder(tmp_path)
    find_places = example_with(README, "ss-sites --plot")
    measure = example_with(README, "-o levels.tsv")
    places = output_shown_for(README, find_places)
    levels = output_shown_for(README, measure)
    assert sh(f"set -e; {find_places}", cwd=work).out.split() == places.split()
    (command,) = (line for line in measure.splitlines() if "-o levels.tsv" in line)
    table = sh(command, cwd=work).lines
    assert [x.replace("...", "").split()[1:] for x in levels.splitlines()] == [
        x.split()[1:] for x in table
    ]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["pore.model", "learned.model"])
def test_the_recipe_for_two_samples_finds_the_site_as_its_twin_does(model, tmp_path):
    work, docs = example_folder(tmp_path), ROOT / "docs"
    recipe = example_with(docs / "recipes.md", "places.tsv")
    learn = example_with(docs / "recipes.md", "learned.model")
    twin = example_with(docs / "python.md", "site_table", "python")
    recipe, twin = (x.replace("pore.model", model).replace(".png", ".svg") for x in (recipe, twin))
    (place,) = sh(f"set -e; {learn} {recipe}", cwd=work).table
    assert (place["end"], place["strand"]) == ("150", "+")
    assert "sim_dna:140-160" in (work / "site.svg").read_text()
    picture = (work / "sites.svg").rename(work / "first.svg").read_text()
    (work / "twin.py").write_text(twin + "places.to_csv('twin.tsv', sep='\\t', index=False)")
    (again,) = sh("python twin.py > /dev/null; cat twin.tsv", cwd=work).table
    for name in "start", "q_value", "level_diff", "fraction", "variant":
        assert float(again[name]) == pytest.approx(float(place[name]), rel=0.001, abs=0)
    assert (work / "sites.svg").read_text() == picture
