"""What a header's @PG and @CO lines tell about the programs that made the records."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

from squigpipe.values import molecule

_BASECALLERS = r"(?i)dorado|guppy|buttery|basecall|minknow|bonito"
_FIRST_TO_TRIM_BY_SEQUENCE = (0, 4, 0)
_FIRST_TO_TRIM_RNA_MOVES_RIGHT = (1, 4, 0)
_LAST_SEEN_TO_MISPLACE_SECOND_SPLITS = (1, 4, 0)
_FIRST_WITH_WHOLE_SP = (2, 1, 0)


class Uncalled4Model(NamedTuple):
    """The pore model that uncalled4 aligned to."""

    kmer: int
    rna: bool


class Programs:
    """The molecules that their models are for, and the known faults of their versions."""

    def __init__(self) -> None:
        self.molecules: set[bool] = set()  # True for a model of RNA, False for one of DNA
        self.uncalled4: set[Uncalled4Model] = set()
        self.sp_omits_trim = False  # the parent's front trim, for DNA
        self.second_split_misplaced = False
        self.rna_moves_trimmed_wrongly = False

    def add_program(self, fields: dict[str, str]) -> None:
        """Learn from the fields of a @PG line."""
        name, command = fields.get("PN", ""), fields.get("CL", "")
        # Dorado also signs the files that it only aligns, trims or sorts into barcodes.
        later_step = re.match(r"aligner|demux|trim", fields.get("ID", ""))
        step = later_step[0] if later_step else "basecall"
        if step == "basecall" and re.search(_BASECALLERS, name or fields.get("ID", "")):
            self.molecules.update(molecule.models_in_command(f"{command} {fields.get('DS', '')}"))
        numbers = re.match(r"(\d{1,6})\.(\d{1,6})\.(\d{1,6})", fields.get("VN", ""))
        if name == "dorado" and numbers:
            self._add_dorado(step, tuple(map(int, numbers.groups())), command)

    def _add_dorado(self, step: str, version: tuple[int, ...], command: str) -> None:
        if step == "basecall":
            self.sp_omits_trim |= version < _FIRST_WITH_WHOLE_SP
            self.second_split_misplaced |= version <= _LAST_SEEN_TO_MISPLACE_SECOND_SPLITS
        options = _long_options(command)
        if step == "aligner" or "no-trim" in options or options.get("trim") == "none":
            return
        if version < _FIRST_TO_TRIM_RNA_MOVES_RIGHT:
            self.rna_moves_trimmed_wrongly |= version >= _FIRST_TO_TRIM_BY_SEQUENCE
        elif step == "trim" and command and "rna" not in options:
            self.rna_moves_trimmed_wrongly = True

    def add_comment(self, text: str) -> None:
        """Learn from the text of a @CO line. One that is not uncalled4's teaches nothing."""
        if not text.startswith("UNC:"):
            return
        import json

        try:
            models: list[Any] = list(json.loads(text[4:])["models"].values())
            found = {Uncalled4Model(int(model["k"]), bool(model["reverse"])) for model in models}
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            return
        self.uncalled4 |= found
        self.molecules.update(model.rna for model in found)


def _long_options(command: str) -> dict[str, str]:
    """Map each long option of a `CL` field, without its dashes, to the text that follows it.

    Dorado has quoted each argument since 0.9.5. It is not shell syntax, since a path may hold a
    lone apostrophe or end in a backslash.
    """
    found = re.findall(r'"(.*?)(?:"(?=\s|$)|$)|(\S+)', command)
    arguments = [quoted or bare for quoted, bare in found]
    options = {}
    for argument, following in pairwise([*arguments, ""]):
        if argument.startswith("--"):
            name, _, value = argument[2:].partition("=")
            options[name] = value or following
    return options
