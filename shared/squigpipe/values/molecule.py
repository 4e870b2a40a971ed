"""Telling RNA from DNA by the names of basecalling models and kits.

In every result here, True means RNA, False means DNA, and None means that there is no evidence.
"""

import re
from collections.abc import Iterable

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error

# Matches a basecalling model's name. "rna" or "dna" must be followed by a chemistry, as in
# dna_r10, so that a sample name such as hek_rna_1 does not match.
_MODEL_NAME_PATTERN = (
    r"(?<![a-z0-9])(?:(rna)00\d_(?:\d+bps|fast|hac|sup)|(rna|dna)_r(?:9|10|p\d)(?![a-z0-9]))"
)
# Matches a model's name in a command line. A folder may be named after a chemistry too, so this
# pattern also requires a speed, such as 400bps.
_MODEL_WITH_SPEED_PATTERN = r"(?<![a-z0-9])(rna|dna)(?:00\d|_r(?:9|10|p\d)[\w.]*?)_\d+bps"


def unanimous_verdict(verdicts: Iterable[bool | None]) -> bool | None:
    """Return the value on which all the verdicts agree, ignoring those that are None.

    The result is None if they disagree, or if no verdict is left.
    """
    distinct = set(verdicts) - {None}
    return distinct.pop() if len(distinct) == 1 else None


def is_rna_basecall_model(name: str) -> bool | None:
    """Tell RNA from DNA by the name of a basecalling model."""
    match = re.search(r"(?:^|[_/])(rna|dna)[\d_]", name)
    return match[1] == "rna" if match else None


def is_rna_read_group(name: str) -> bool | None:
    """Tell RNA from DNA by a read group id, which is often a run id and then a model's name."""
    if re.fullmatch(r"rna00[24]", name):
        return True
    return unanimous_verdict("rna" in groups for groups in re.findall(_MODEL_NAME_PATTERN, name))


def basecall_model_in_read_group(name: str) -> str:
    """Return the basecalling model that a read group id of Dorado names, or "" if it names none.

    >>> basecall_model_in_read_group("9fade_rna002_70bps_hac@v3_barcode01")
    'rna002_70bps_hac@v3'
    """
    match = re.search(rf"{_MODEL_NAME_PATTERN}[\w.]*@v\d+(?:\.\d+)*", name)
    return match[0] if match else ""


def rna_verdicts_in_command(text: str) -> list[bool]:
    """For each model named in a basecaller's command line or description, return True if RNA."""
    return [molecule == "rna" for molecule in re.findall(_MODEL_WITH_SPEED_PATTERN, text)]


def is_rna_run(experiment_type: str | None, kit: str | None) -> bool | None:
    """Tell RNA from DNA by the experiment type and sequencing kit in a signal file.

    A cDNA kit means DNA, whatever the experiment type says.
    """
    kit = (kit or "").lower()
    if re.search(r"-(?:rna|drb)\d", kit):
        return True
    if re.search(r"-(?:pcs|pcb|dcs)\d", kit):
        return False
    stated = {"rna": True, "genomic_dna": False, "dna": False}.get((experiment_type or "").lower())
    if stated is None and re.match(r"sqk-[a-z]{3}\d", kit):
        return False
    return stated


def mismatch(rna: bool, source: str, other_source: str) -> RecordError:
    """Return the error for two sources that disagree on whether a read is RNA or DNA.

    `rna` is True if `source` says RNA, and False if it says DNA. `other_source` says the opposite.
    """
    this, other = ("RNA", "DNA") if rna else ("DNA", "RNA")
    return record_error(codes.MOLECULE_MISMATCH, this, source, other, other_source)
