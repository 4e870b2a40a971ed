"""MM and ML read one call at a time, and the two rules by which modkit drops a record."""

import re
from typing import NamedTuple

from simulate import reverse_complement


class CallList(NamedTuple):
    base: str
    strand: str
    code: str
    mode: str
    listed: dict[int, int]  # the value in ML, by index in the read as it was sequenced
    implicit: set[int]


def call_lists(line):
    """A list for each code in the MM of a SAM line."""
    fields = line.split("\t")
    sequence = reverse_complement(fields[9]) if int(fields[1]) & 16 else fields[9]
    tags = {field[:2]: field[5:] for field in fields[11:]}
    values = [int(value) for value in tags["ML"].split(",")[1:]]
    found = []
    for text in tags["MM"].split(";")[:-1]:
        head, *skips = text.split(",")
        base, strand, names, mode = re.fullmatch(r"(.)(.)(\w+)(.?)", head).groups()
        base = base.replace("U", "T")
        codes = [names] if names.isdigit() else list(names)
        candidates = [index for index, own in enumerate(sequence) if base in (own, "N")]
        listed = {code: {} for code in codes}
        rank = -1
        for skip in skips:
            rank += int(skip) + 1
            for code in codes:
                listed[code][candidates[rank]] = values.pop(0)
        for code in codes:
            # modkit infers nothing from a list for N.
            implicit = set() if mode == "?" or base == "N" else set(candidates) - set(listed[code])
            found.append(CallList(base, strand, code, mode, listed[code], implicit))
    assert not values
    return found


def broken_rules(line):
    """A set that may hold "sum" and "implicit". It is empty if modkit takes the record."""
    lists = call_lists(line)
    broken = set()
    for one in lists:
        same_strand = [other for other in lists if other.strand == one.strand]
        for index in one.listed:
            values = [other.listed[index] for other in same_strand if index in other.listed]
            if sum((value + 0.5) / 256 for value in values) > 1.01:
                broken.add("sum")
            if any(index in other.implicit for other in same_strand):
                broken.add("implicit")
    return broken


def meaning(line):
    """Each code's values by index, with 0 for an implicit base and nothing for an unknown one."""
    return {
        f"{one.base}{one.strand}{one.code}": dict.fromkeys(one.implicit, 0) | one.listed
        for one in call_lists(line)
    }
