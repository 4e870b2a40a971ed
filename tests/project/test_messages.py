"""The matcher of messages can fail: no other code, and no wrong fact, passes for the right one."""

import pytest

import oracle
from messages import has, raises, warns
from oracle import Read
from squigpipe import SquigpipeError, read
from squigpipe.base import codes
from squigpipe.base.errors import Location, record_error
from squigpipe.base.hints import running_command_options
from squigpipe.base.report import Report
from support import sh

VALUES = "v1", "v2", "v3", "v4", "v5"
BAD = Read("bad", sequence="AC")


def error(code, *values, **options):
    location = Location("in.sam", "line 7", "r")
    return f"mv2paf: {record_error(code, *values, **options).at(location)}\n"


def matching_codes(text, *facts):
    return [code.name for code in codes.BY_NAME.values() if has(text, code, *facts)]


def looks_like(code, other):
    """True if only their facts tell the errors of two codes apart."""
    return code.detail == other.detail == "{}" and str(code.hint) == str(other.hint)


@pytest.mark.parametrize("name", codes.BY_NAME)
def test_each_code_matches_its_own_messages_only(name):
    code = codes.BY_NAME[name]
    assert matching_codes(f"mv2paf: {Report().describe(code, 2)}") == [name]
    alike = [x.name for x in codes.BY_NAME.values() if x is code or looks_like(code, x)]
    found = matching_codes(error(code, *VALUES), "line 7")
    # A message with no hint may also be that of a bare template whose hint was replaced.
    if not code.hint:
        found = [x for x in found if x in alike or codes.BY_NAME[x].detail != "{}"]
    assert found == alike


def test_a_bare_template_needs_its_hint_or_facts():
    assert matching_codes(error(codes.HEADER_CONFLICT, "x")) == ["header-conflict"]
    text = error(codes.WRONG_FORMAT, "found PAF", hint="use paf2tsv")
    assert matching_codes(text) == []
    assert has(text, codes.WRONG_FORMAT, "PAF", "paf2tsv")
    assert not has(text, codes.WRONG_FORMAT, "SAM")


def test_a_hint_may_be_replaced_or_have_another_wording():
    assert has(error(codes.MV_COUNT, 4, 2, hint="try again"), codes.MV_COUNT)
    with running_command_options([]):
        assert matching_codes(error(codes.MOLECULE_MISMATCH, *VALUES)) == ["molecule-mismatch"]


@pytest.mark.parametrize("facts", [(104, 230), (23,), (30,), (7,), ("line 8",), ("read x",)])
def test_a_wrong_fact_does_not_match(facts):
    text = error(codes.MV_COUNT, 230, 104)
    assert has(text, codes.MV_COUNT, "in.sam", "line 7", "read r", 230, 104)
    assert not has(text, codes.MV_COUNT, *facts)


def test_an_option_is_matched_whole():
    assert has("give --split-offset 10.", ("--split-offset", 10))
    assert not has("give --split-offset", "--split")
    assert not has("give --level", "-l")


def test_facts_must_be_in_the_same_message():
    report = Report()
    report.tally.count(codes.UNMAPPED, 3)
    report.tally.count(codes.NO_TS, 5)
    line = f"mv2paf: {report.summary_line()}"
    assert has(line, codes.UNMAPPED, "3 records")
    assert has(line, codes.NO_TS, "warning: 5 records")
    assert not has(line, codes.UNMAPPED, "5 records")
    assert not has(line, codes.NO_TS, "3 records")
    assert not has(error(codes.MV_COUNT, 1, 2) + error(codes.NS_TOO_SMALL, 3, 4), codes.MV_COUNT, 3)


@pytest.mark.parametrize("expected", [(), ("",), ((),), (codes.MV_COUNT, "")])
def test_an_empty_expectation_is_refused(expected):
    with pytest.raises(ValueError, match="empty"):
        has("anything", *expected)


def test_a_real_pipe():
    result = sh("mv2tsv | tsv2paf", stdin=BAD.sam(), status=1)
    assert matching_codes(result.err) == ["mv-count"]
    assert result.has(codes.MV_COUNT, "line 1", "read bad", 4, 2)


@pytest.mark.parametrize("expected", [codes.MV_STRIDE, (codes.MV_COUNT, 3), "--ref"])
def test_another_exception_fails(expected):
    with pytest.raises(AssertionError), raises(expected):
        raise record_error(codes.MV_COUNT, 1, 2)


def test_a_code_asks_for_a_record_error():
    with pytest.raises(SquigpipeError), raises(codes.MV_COUNT):
        raise SquigpipeError(codes.MV_COUNT.cause)


def test_another_warning_fails(file):
    path = file("in.sam", oracle.sam(BAD, Read(rna=True)))
    with pytest.raises(AssertionError), warns(codes.NO_TS):
        list(read(path, skip_invalid=True))
