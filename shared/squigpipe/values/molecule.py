"""Telling RNA from DNA by the names of basecalling models and kits.

Everywhere, True is RNA, False is DNA, and None is no evidence.
"""

import re
from collections.abc import Iterable

from squigpipe.base import codes
from squigpipe.base.errors import RecordError, record_error

# A chemistry follows the molecule in a model's name, and not in a sample's such as hek_rna_1.
_MODEL = r"(?<![a-z0-9])(?:(rna)00\d_(?:\d+bps|fast|hac|sup)|(rna|dna)_r(?:9|10|p\d)(?![a-z0-9]))"
# In a command line, a folder can be named for a chemistry too. Only a model has a speed.
_MODEL_WITH_SPEED = r"(?<![a-z0-9])(rna|dna)(?:00\d|_r(?:9|10|p\d)[\w.]*?)_\d+bps"


def agreed(verdicts: Iterable[bool | None]) -> bool | None:
    """What all those say that say anything."""
    said = set(verdicts) - {None}
    return said.pop() if len(said) == 1 else None


def is_rna_model(name: str) -> bool | None:
    """By text that is known to be a model's name."""
    found = re.search(r"(?:^|[_/])(rna|dna)[\d_]", name)
    return found[1] == "rna" if found else None


def is_rna_group(name: str) -> bool | None:
    """By a read group's id, which is a model's name behind a run's, or else anything."""
    if re.fullmatch(r"rna00[24]", name):
        return True
    return agreed("rna" in found for found in re.findall(_MODEL, name))


def models_in_command(text: str) -> list[bool]:
    """For each model that a basecaller's command line or description names, is it for RNA?"""
    return [found == "rna" for found in re.findall(_MODEL_WITH_SPEED, text)]


def is_rna_run(experiment_type: str | None, kit: str | None) -> bool | None:
    """By a signal file's account of its run. cDNA is DNA, whatever the experiment is called."""
    kit = (kit or "").lower()
    if re.search(r"-(?:rna|drb)\d", kit):
        return True
    if re.search(r"-(?:pcs|pcb|dcs)\d", kit):
        return False
    stated = {"rna": True, "genomic_dna": False, "dna": False}.get((experiment_type or "").lower())
    return False if stated is None and re.match(r"sqk-[a-z]{3}\d", kit) else stated


def mismatch(rna: bool, source: str, other_source: str) -> RecordError:
    """The error for a read that is `rna` by one source, and the opposite by another."""
    this, other = ("RNA", "DNA") if rna else ("DNA", "RNA")
    return record_error(codes.MOLECULE_MISMATCH, this, source, other, other_source)
