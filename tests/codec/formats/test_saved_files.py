"""Files as people save them give the same result as clean ones."""

import csv
import gzip
import io
import re

import pytest

import oracle
from oracle import Read
from squigpipe.base import codes
from support import bgzf, run, sh

READS = [
    Read("réad", (1, 0, 2, 1), ts=100_000),
    Read("b", rna=True, parent="p", sp=7, qualities='I",;'),
    Read("c"),
]
PAF = "".join(read.paf() for read in READS)
ROWS = [oracle.tsv_rows(read.name, read.rows()) for read in READS]
EVENT_HEADER = (
    "contig position reference_kmer read_name strand event_index model_kmer start_idx end_idx\n"
).replace(" ", "\t")
EVENTS = "".join(
    f"ref\t{100 + i}\tACGGT\t{name}\tt\t{i}\tACGGT\t{start}\t{end}\n"
    for name in ("réad", "b")
    for i, start, end in Read(ts=100_000).rows()
)
# Each kind of text: a command, its clean input, and the right output.
KINDS = {
    "sam": ("mv2paf", oracle.sam(*READS), PAF),
    "bare sam": ("mv2paf", "".join(read.sam() for read in READS), PAF),
    "paf": ("paf2tsv --plain --no-header", PAF, "".join(ROWS)),
    "tsv": ("tsv2paf", f"{oracle.HEADER}{ROWS[0]}##b\tpi:Z:p\tsp:i:7\n{ROWS[1]}{ROWS[2]}", PAF),
    "plain tsv": ("tsv2paf", oracle.HEADER + ROWS[0] + ROWS[2], READS[0].paf() + READS[2].paf()),
    "bare tsv": ("tsv2paf", ROWS[0] + ROWS[2], READS[0].paf() + READS[2].paf()),
    "eventalign": (
        "tsv2paf",
        EVENT_HEADER + EVENTS,
        "".join(Read(x, ts=100_000, flag=0, cigar="4M").reference_paf(104) for x in ("réad", "b")),
    ),
}
TABLES = ("tsv", "plain tsv", "bare tsv", "eventalign")
HEADED = ("tsv", "plain tsv", "eventalign")


def through_csv(text, change=lambda number, row: row, **options):
    saved = io.StringIO()
    rows = (change(number, line.split("\t")) for number, line in enumerate(text.splitlines()))
    csv.writer(saved, **options).writerows(rows)
    return saved.getvalue()


def in_header(change):
    return lambda text: change(text[: text.index("\n")]) + text[text.index("\n") :]


def numbers(pattern):
    return lambda text: re.sub(r"(?<=\t)\d+(?=\t|\n)", lambda x: pattern % int(x[0]), text)


def missing(word):
    return lambda text: re.sub(r"(?<=\t)\.(?=\t|\n)", word, text)


def with_index(first, **options):
    return lambda text: through_csv(text, lambda n, row: ([n] if n else first) + row, **options)


EVERYWHERE = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no final newline": lambda text: text[:-1],
    "ctrl-z": lambda text: text + "\x1a",
    "bom": lambda text: "\ufeff" + text,
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\n\t\t\n"),
    "comments": lambda text: "# made by me, on day 3\n" + text.replace("\n", "\n# note\n"),
    "title": lambda text: "Run 3, second flow cell\n\n" + text,
    "spaces": lambda text: text.replace("\t", " "),
    "aligned with spaces": lambda text: text.replace("\t", "   "),
    "commas": through_csv,
    "semicolons": lambda text: through_csv(text, delimiter=";"),
    "trailing tabs": lambda text: text.replace("\n", "\t\t\n"),
    "trailing spaces": lambda text: text.replace("\n", " \n"),
    "quoted": lambda text: through_csv(text, delimiter="\t", quoting=csv.QUOTE_ALL),
    "quoted with commas": lambda text: through_csv(text, quoting=csv.QUOTE_ALL),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bgzf": lambda text: bgzf(text.encode(), 50),
    "joined gzip": lambda text: bgzf(text.encode()[:77]) + gzip.compress(text.encode()[77:]),
}
SOMEWHERE = {
    "upper-case header": (HEADED, in_header(str.upper)),
    "spaced header": (
        HEADED,
        in_header(lambda x: x.title().replace("_", " ").replace("\t", " \t ")),
    ),
    "commented header": (HEADED, in_header(lambda line: "#" + line)),
    "R's names": (HEADED, in_header(lambda line: line.replace("_", "."))),
    "pandas index": (HEADED, with_index([""])),
    "pandas index with tabs": (HEADED, with_index([""], delimiter="\t")),
    "R row names": (HEADED, with_index([], delimiter=" ", quoting=csv.QUOTE_ALL)),
    "R row names with tabs": (HEADED, with_index([], delimiter="\t")),
    "index without header": (("paf", "bare tsv", "bare sam"), with_index([0])),
    "pandas default header": (("bare tsv",), lambda text: "0\t1\t2\t3\n" + text),
    "named PAF columns": (("paf",), lambda text: "\t".join("abcdefghijklm") + "\n" + text),
    "unquoted commas": (("paf", *TABLES), lambda text: text.replace("\t", ",")),
    "padded": (("paf", *TABLES), lambda text: text.replace("\t", " \t ")),
    "12.0": (("paf", *TABLES), numbers("%d.0")),
    "1.2e+01": (("paf", *TABLES), numbers("%.8e")),
    "1e+05": (("paf", *TABLES), lambda text: text.replace("\t100000\t", "\t1e+05\t")),
    "12,0": (TABLES, lambda text: numbers("%d,0")(text).replace("\t", ";")),
    **{f"missing {x!r}": (TABLES[:3], missing(x)) for x in ("NA", "NaN", "nan", "")},
}
CASES = [(kind, name, change) for name, change in EVERYWHERE.items() for kind in KINDS] + [
    (kind, name, change) for name, (kinds, change) in SOMEWHERE.items() for kind in kinds
]


@pytest.mark.parametrize(("kind", "name", "change"), CASES, ids=[f"{k}: {n}" for k, n, _ in CASES])
def test_same_result(kind, name, change):
    command, clean, expected = KINDS[kind]
    assert change(clean) != clean
    assert run(command, stdin=change(clean)).out == expected
    assert run("ss-validate --strict", stdin=change(clean)).out == ""


@pytest.mark.parametrize("kind", ["sam", "paf", "tsv"])
def test_marks_that_cat_leaves_in_the_middle(kind):
    command, clean, expected = KINDS[kind]
    assert run(command, stdin=("\ufeff" + clean) * 2).out == expected * 2


@pytest.mark.parametrize("locale", ["C", "POSIX", "de_DE.UTF-8", "tr_TR.ISO-8859-9"])
@pytest.mark.slow
def test_any_locale_and_any_name(locale):
    reads = [Read("漢字"), Read("caf\udce9")]
    env = {"LC_ALL": locale, "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    result = sh("mv2tsv | tsv2paf", stdin=oracle.sam(*reads), env=env)
    assert result.out == "".join(read.paf() for read in reads)
    assert sh("mv2paf", stdin=Read("漢\udce9", sequence="A").sam(), status=1, env=env).has(
        codes.MV_COUNT, 4, 1
    )


def test_fifos_and_process_substitution(file, tmp_path):
    path = file("in.sam", oracle.sam(*READS))
    script = f"mkfifo fifo; gzip -c {path} > fifo & mv2paf fifo <(cat {path}) /dev/stdin < {path}"
    assert sh(script, cwd=tmp_path).out == PAF * 3


def test_a_damaged_first_record_is_no_title():
    damaged = PAF.replace("\t+\t", "\t", 1)
    assert "line 1" in run("paf2tsv", stdin=damaged, status=1).err


def test_an_unnamed_column_that_could_be_either_end_is_refused():
    text = oracle.HEADER + "1\t7\t0\t10\t20\n"
    assert run("tsv2paf", stdin=text, status=1).has(codes.AMBIGUOUS_COLUMNS, "more")
    added = oracle.HEADER + ROWS[2].replace("\n", "\t9\n")
    assert run("tsv2paf", stdin=added).out == READS[2].paf()
