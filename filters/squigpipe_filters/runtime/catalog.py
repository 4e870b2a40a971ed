"""The list of all commands, grouped by purpose. A command's module is imported only on demand."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from squigpipe_filters.runtime.command import Command

COMMANDS_BY_PURPOSE = {
    "Convert": {
        "mv2tsv": "move tables to a TSV with a row per base",
        "mv2paf": "move tables to PAF with an ss tag",
        "tsv2paf": "TSV or eventalign TSV to PAF",
        "paf2tsv": "PAF to a TSV with a row per position",
        "sam2paf": "ss and si tags to PAF",
    },
    "Place on a reference": {
        "ss-realign": "move tables onto the reference, along each CIGAR",
    },
    "Fit boundaries to the signal": {
        "ss-refine": "move boundaries until the levels match a pore model",
        "ss-model": "learn a pore model from the reads",
    },
    "Add tags to records": {
        "bam-add-mv": "restore or encode move tables",
        "bam-add-ss": "add ss and si tags from PAF",
    },
    "Use the raw signal": {
        "ss-signal": "current levels per position, as TSV or Parquet",
        "paf2eventalign": "write f5c's eventalign TSV",
        "ss-plot": "draw a read or a pile-up",
        "ss-index": "index a run's signal files once, for reuse",
    },
    "Compare samples": {
        "ss-pileup": "levels by site and strand, against a control or a model",
        "ss-sites": "list the places where two samples differ, best first",
    },
    "Call modifications in each read": {
        "ss-train": "learn a modification from a treated sample and a control",
        "ss-call": "call modifications in each read, as a table, MM and ML tags, or bedMethyl",
    },
    "Inspect": {
        "ss-validate": "check signal alignments and list every finding",
        "ss-stats": "summarise reads and dwells",
    },
}

SUMMARIES = {
    name: summary for group in COMMANDS_BY_PURPOSE.values() for name, summary in group.items()
}


def load(name: str) -> "Command":
    """Import and return a command: `ss-call` is the function `ss_call` in `commands/ss_call.py`."""
    module = name.replace("-", "_")
    command: Command = getattr(import_module(f"squigpipe_filters.commands.{module}"), module)
    return command
