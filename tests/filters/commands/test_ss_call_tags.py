"""The MM, ML and MN tags that ss-call writes."""

import math
import re

import numpy as np
import pysam
import pytest

import simulate
from experiments import base_of
from naive_modkit import meaning
from squigpipe.base import codes
from support import as_sam, run, to_bam


def records(data, tmp_path):
    (tmp_path / "out").write_bytes(data)
    with pysam.AlignmentFile(tmp_path / "out") as file:
        return list(file)


def first_minus(cpg):
    """The header, and the fields of a refined record on the minus strand."""
    lines = as_sam(cpg.folder / "mixed.bam").splitlines(True)
    fields = next(x for x in lines if x.split("\t")[1:2] == ["16"]).rstrip("\n").split("\t")
    return "".join(x for x in lines if x[0] == "@"), fields


def tag(cpg, header, fields, options="", status=0, as_bam=None):
    sam = header + "\t".join(fields) + "\n"
    command = f"ss-call {cpg.options} --modification {cpg.folder}/mod.json -O sam {options}"
    return run(command, stdin=to_bam(sam, as_bam).read_bytes() if as_bam else sam, status=status)


def by_position(result, tmp_path):
    (record,) = records(result.data, tmp_path)
    at = record.get_reference_positions(full_length=True)
    return {key[2]: {at[x]: y for x, y in calls} for key, calls in record.modified_bases.items()}


@pytest.mark.parametrize("kind", ["sam", "bam", "cram"])
def test_tags_hold_the_calls_of_the_table_and_they_are_true(either, kind, tmp_path):
    rows, result = either.call("mixed").table, either.call("mixed", f"-O {kind}")
    sam = as_sam(result.data, reference_filename=str(either.folder / "ref.fa"))
    base, code = ("C", "m") if either.pattern == "CG" else ("A", "a")
    lacking, right = 0, []
    for record in records(sam.encode(), tmp_path):
        index_at = {y: x for x, y in record.get_aligned_pairs(matches_only=True)}
        stored_base = simulate.reverse_complement(base) if record.is_reverse else base
        expected = []
        for row in (x for x in rows if x["read_name"] == record.query_name):
            index = index_at.get(base_of(row, either))
            if index is None or record.query_sequence[index] != stored_base:
                lacking += 1
                continue
            probability = 1 / (1 + math.exp(-float(row["log_lik_ratio"])))
            expected.append((index, min(int(256 * probability), 255)))
        ((key, found),) = record.modified_bases.items()
        assert (key, sorted(found)) == ((base, int(record.is_reverse), code), expected)
        assert record.get_tag("MM").startswith(f"{base}+{code}?,")
        assert record.get_tag("MN") == record.query_length
        ((_, forward),) = record.modified_bases_forward.items()
        right += [(x in either.truth[record.query_name]) == (y > 127) for x, y in forward]
    assert lacking
    assert result.has(codes.BASE_NOT_IN_READ, f"{lacking} calls")
    assert np.mean(right) > 0.85


def test_hard_clips_and_mismatches(cpg, tmp_path):
    header, fields = first_minus(cpg)
    whole = by_position(tag(cpg, header, fields), tmp_path)["m"]
    (record,) = records((header + "\t".join(fields) + "\n").encode(), tmp_path)
    miscalled = record.get_reference_positions(full_length=True).index(min(whole))
    fields[9] = fields[9][:miscalled] + "A" + fields[9][miscalled + 1 :]
    fields[5], fields[9], fields[10] = fields[5].replace("S", "H"), fields[9][4:-3], "*"
    del whole[min(whole)]
    assert by_position(tag(cpg, header, fields), tmp_path)["m"] == whole


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("old", "kept"),
    [
        ("MM:Z:A+a.,0,2; ML:B:C,9,8", "A+a.,0,2; 9,8"),
        ("Mm:Z:A+a,1 Ml:B:C,9", "A+a,1; 9"),
        ("MM:Z:G-m?,1;N+n; ML:B:C,7", "G-m?,1;N+n; 7"),
    ],
)
def test_other_calls_are_kept(cpg, old, kept, binary, tmp_path):
    header, fields = first_minus(cpg)
    new = dict(re.findall(r"\t(M[ML]):(?:Z:|B:C)(\S+)", tag(cpg, header, fields).out))
    result = tag(cpg, header, fields + old.split(), as_bam=binary and tmp_path / "in.bam")
    lists, values = kept.split()
    assert result.records[0].split("\t")[len(fields) :] == [
        f"MM:Z:{lists}{new['MM']}", f"ML:B:C,{values}{new['ML']}", f"MN:i:{len(fields[9])}",
    ]  # fmt: skip


@pytest.mark.parametrize("head", ["C+m?", "C+27551?", "C+hm?", "N+m?"])
def test_calls_of_the_same_code_join_one_list_and_only_collisions_need_force(cpg, head):
    header, fields = first_minus(cpg)
    alone = meaning(tag(cpg, header, fields).records[0])["C+m"]
    read = simulate.reverse_complement(fields[9])
    counted = [x for x, base in enumerate(read) if head[0] in (base, "N")]
    free = next(x for x in counted if x not in alone)
    key = head[0] + "+m"
    others = {"C+h": 0} if "h" in head else {}

    def with_earlier(*indices):
        skips = np.diff([-1, *map(counted.index, indices)]) - 1
        values = (",0,77" if others else ",77") * len(indices)
        return [*fields, f"MM:Z:{head},{','.join(map(str, skips))};", f"ML:B:C{values}"]

    merged = meaning(tag(cpg, header, with_earlier(free)).records[0])
    assert merged == {key: alone | {free: 77}} | {name: {free: 0} for name in others}
    both = sorted((free, max(alone)))
    assert tag(cpg, header, with_earlier(*both), status=1).has(codes.ALREADY_CALLED, "--force")
    replaced = meaning(tag(cpg, header, with_earlier(*both), "--force").records[0])
    assert replaced == {key: alone | {free: 77}} | {x: dict.fromkeys(both, 0) for x in others}


def test_a_list_that_leaves_bases_implicit_has_called_them_all(cpg):
    header, fields = first_minus(cpg)
    alone = meaning(tag(cpg, header, fields).records[0])["C+m"]
    for lists, mode in ("C+m.;", "."), ("C+m.;C+27551?;", "?"):
        earlier = [*fields, f"MM:Z:{lists}", "ML:B:C"]
        assert tag(cpg, header, earlier, status=1).has(codes.ALREADY_CALLED)
        (line,) = tag(cpg, header, earlier, "--force").records
        assert meaning(line) == {"C+m": meaning("\t".join(earlier))["C+m"] | alone}
        assert f"MM:Z:C+m{mode}," in line


def test_the_probabilities_of_one_base_add_up_to_at_most_one(cpg, tmp_path):
    header, fields = first_minus(cpg)
    alone, count = by_position(tag(cpg, header, fields), tmp_path)["m"], fields[9].count("G")
    result = tag(cpg, header, [*fields, f"MM:Z:C+h?{',0' * count};", "ML:B:C" + ",55" * count])
    both = by_position(result, tmp_path)
    assert both["m"] == {position: min(value, 200) for position, value in alone.items()}
    assert set(both["h"].values()) == {55}
    assert result.has(codes.CALL_LOWERED, f"{sum(x > 200 for x in alone.values())} calls")


@pytest.mark.parametrize(
    "old", ["MM:Z:A+a,0; ML:B:C,9 MN:i:7", "MM:Z:A+a,0;", "MM:Z:A+a,9999; ML:B:C,9"]
)
def test_a_record_whose_calls_are_stale_is_passed_through(cpg, old):
    header, fields = first_minus(cpg)
    header += "\t".join(fields) + "\n"
    result = tag(cpg, header, fields + old.split())
    assert result.records[1].split("\t") == fields + old.split()
    assert result.has(codes.STALE_CALLS, "1 record passed through")


@pytest.mark.parametrize(
    "old",
    [
        "MM:Z:A+a,x; ML:B:C,9",
        "MM:Z:A+a,0,0; ML:B:C,9",
        "ML:B:C,9",
        "MM:Z: Mm:Z:A+a,0; ML:B:C,9",
        "MM:Z:A+a,0; ML:B:S,256",
    ],
)
def test_malformed_calls_are_an_error(cpg, old):
    header, fields = first_minus(cpg)
    result = tag(cpg, header, fields + old.split(), status=1)
    assert any(result.has(codes.BAD_FIELD, "line", name) for name in ("MM:", "ML:"))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("again", ["MM:Z:A+a,1;", "ML:B:C,8", "MN:i:1 MN:i:2"])
def test_a_tag_that_comes_twice_is_refused(cpg, again, binary, tmp_path):
    header, fields = first_minus(cpg)
    fields += ["MM:Z:A+a,0;", "ML:B:C,9", *again.split()]
    result = tag(cpg, header, fields, status=1, as_bam=binary and tmp_path / "in.bam")
    assert result.has(codes.REPEATED_TAG, again[:2])


def test_calls_are_kept_on_a_line_that_ends_in_a_quote(cpg, tmp_path):
    header, fields = first_minus(cpg)
    fields += ["MM:Z:A+a,0;", "ML:B:C,9", 'CO:Z:said "so"']
    assert list(by_position(tag(cpg, header, fields), tmp_path)["a"].values()) == [9]


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("old", ["MM:i:1", "ML:Z:9", "MN:Z:9"])
def test_a_tag_of_another_type_is_not_taken_for_absent(cpg, old, binary, tmp_path):
    header, fields = first_minus(cpg)
    result = tag(cpg, header, [*fields, old], status=1, as_bam=binary and tmp_path / "in.bam")
    assert result.has(codes.BAD_FIELD, f"{old[:2]}:")


def test_records_that_cannot_be_called_are_passed_through(cpg):
    header, fields = first_minus(cpg)
    others = [fields[:11], [fields[0], "4", "*", "0", "0", "*", *fields[6:11]]]
    others += [[*fields[:9], "*", "*", *fields[11:]], [fields[0], "272", *fields[2:]]]
    lines = ["\t".join(x) for x in others]
    result = tag(cpg, header + "\n".join(lines) + "\n", fields, "--code h")
    assert result.records[:-1] == lines
    assert result.err.count("1 record passed through") == 4
    assert "MM:Z:C+h?," in result.records[-1]


def test_any_modification_shares_the_probability_with_the_others(cpg, tmp_path):
    header, fields = first_minus(cpg)
    once = tag(cpg, header, fields).records[0].split("\t")
    both = by_position(tag(cpg, header, once, "--code C"), tmp_path)
    assert both["C"] == {position: min(x, 255 - x) for position, x in both["m"].items()}
    assert max(both["m"].values()) > 200


def test_records_whose_bases_mm_cannot_count(cpg):
    header, fields = first_minus(cpg)
    header += "\t".join(fields) + "\n"
    clipped = [*fields[:5], fields[5].replace("S", "H"), *fields[6:9], fields[9][4:-3], "*"]
    old = ["MM:Z:A+a,0;", "ML:B:C,9"]
    assert tag(cpg, header, clipped + fields[11:] + old).has(codes.STALE_CALLS, "passed through")
    # As from samtools calmd -e, which keeps only the bases that differ.
    equal = [*fields[:9], "A" * 60 + "=" * (len(fields[9]) - 60), *fields[10:]]
    assert tag(cpg, header, equal).has(codes.NO_LETTERS_TO_TAG, "passed through")
