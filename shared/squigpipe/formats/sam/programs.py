"""What a header's @PG and @CO lines tell about the programs that made the records."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

from squigpipe.values import molecule

_BASECALLER_PATTERN = r"(?i)dorado|guppy|buttery|basecall|minknow|bonito"
# From 0.4.0 on, Dorado trims adapters that it finds in the bases. Before 1.4.0, that trimming left
# RNA reads with wrong move tables.
_FIRST_DORADO_WITH_RNA_TRIM_BUG = (0, 4, 0)
_FIRST_DORADO_WITH_RNA_TRIM_FIX = (1, 4, 0)
# The last Dorado version in which a read that was split twice was seen to have a wrong `sp`.
_LAST_DORADO_WITH_DOUBLE_SPLIT_BUG = (1, 4, 0)
# From this Dorado version on, `sp` includes the samples trimmed from the start of the parent read.
_FIRST_DORADO_WITH_SP_FIX = (2, 1, 0)


class Uncalled4Model(NamedTuple):
    """The pore model that uncalled4 aligned to."""

    kmer: int
    rna: bool


class Programs:
    """What a header says of its programs: RNA or DNA models, and known bugs of their versions."""

    def __init__(self) -> None:
        self.molecules: set[bool] = set()  # True for a model of RNA, False for one of DNA
        self.uncalled4_models: set[Uncalled4Model] = set()
        # True if, for DNA, `sp` leaves out the samples trimmed from the start of the parent read.
        self.sp_omits_trim = False
        self.has_double_split_bug = False
        self.rna_moves_trimmed_wrongly = False

    def add_program(self, fields: dict[str, str]) -> None:
        """Record the basecall models and the Dorado version that a @PG line names."""
        name = fields.get("PN", "")
        command = fields.get("CL", "")
        # Dorado also adds a @PG line when it only aligns, trims or demultiplexes.
        later_step = re.match(r"aligner|demux|trim", fields.get("ID", ""))
        step = later_step[0] if later_step else "basecall"
        if step == "basecall" and re.search(_BASECALLER_PATTERN, name or fields.get("ID", "")):
            self.molecules.update(
                molecule.rna_verdicts_in_command(f"{command} {fields.get('DS', '')}")
            )
        numbers = re.match(r"(\d{1,6})\.(\d{1,6})\.(\d{1,6})", fields.get("VN", ""))
        if name == "dorado" and numbers:
            self._set_dorado_bug_flags(step, tuple(map(int, numbers.groups())), command)

    def _set_dorado_bug_flags(self, step: str, version: tuple[int, ...], command: str) -> None:
        """Record the known bugs of this Dorado version and subcommand."""
        if step == "basecall":
            self.sp_omits_trim |= version < _FIRST_DORADO_WITH_SP_FIX
            self.has_double_split_bug |= version <= _LAST_DORADO_WITH_DOUBLE_SPLIT_BUG
        options = _long_options(command)
        if step == "aligner" or "no-trim" in options or options.get("trim") == "none":
            return
        if version < _FIRST_DORADO_WITH_RNA_TRIM_FIX:
            self.rna_moves_trimmed_wrongly |= version >= _FIRST_DORADO_WITH_RNA_TRIM_BUG
        elif step == "trim" and command and "rna" not in options:
            self.rna_moves_trimmed_wrongly = True

    def add_comment(self, text: str) -> None:
        """Record the pore models that uncalled4 lists in a @CO line. Ignore any other comment."""
        if not text.startswith("UNC:"):
            return
        import json

        try:
            models: list[Any] = list(json.loads(text[4:])["models"].values())
            parsed = {Uncalled4Model(int(model["k"]), bool(model["reverse"])) for model in models}
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            return
        self.uncalled4_models |= parsed
        self.molecules.update(model.rna for model in parsed)


def _long_options(command: str) -> dict[str, str]:
    """Map each long option of a `CL` field, without its dashes, to the text that follows it.

    Dorado has quoted each argument since 0.9.5. The quoting is not shell syntax: a path may hold a
    lone apostrophe or end in a backslash.
    """
    matches = re.findall(r'"(.*?)(?:"(?=\s|$)|$)|(\S+)', command)
    arguments = [quoted or bare for quoted, bare in matches]
    options = {}
    for argument, following in pairwise([*arguments, ""]):
        if argument.startswith("--"):
            name, _, value = argument[2:].partition("=")
            options[name] = value or following
    return options
