"""The JSON model that `ss-train` writes to call a base modification.

squigpipe(7) lists its fields.
"""

import json
from contextlib import ExitStack, suppress
from itertools import pairwise
from typing import Any

import numpy as np

from squigpipe.base.errors import Location, RecordError, UsageError, auxiliary_file_error
from squigpipe.base.limits import MAX_COORDINATE
from squigpipe.base.report import Report
from squigpipe.formats.auxiliary.model_file import read_methyl_table
from squigpipe.streams.text import TextStream, open_auxiliary_file
from squigpipe.values.modification import (
    CALLER_KMER_LENGTHS,
    Classifier,
    Distribution,
    LoneBase,
    Modification,
    ModifiedKmerModel,
    Network,
    Regression,
    caller_input_sizes,
    network_input_size,
    parse_modification_code,
)
from squigpipe.values.refinement import Refinement
from squigpipe.values.signal import Floats
from squigpipe.values.targets import KnownSites, Motif, Site, Targets

FILE_FORMAT_NAME = "squigpipe modification"
FILE_FORMAT_VERSION = 2
# Version 1 is version 2 without the fields of the network, of lone bases and of basecalls.
_READABLE_VERSIONS = range(1, FILE_FORMAT_VERSION + 1)
_MAX_HIDDEN_UNITS = 4096  # bounds the memory that calling takes
_DECIMALS = 5  # the classifier's numbers are rounded to this many decimals
# Every number in the file must be below this, so that products cannot overflow.
_MAX_PARAMETER_MAGNITUDE = 1e6
_RETRAIN_HINT = "write it again with ss-train"


def modification_model_json(modification: Modification) -> bytes:
    """Serialise the model as JSON, with one field on each line and the metadata first."""
    code, targets, (model, offset), kmer, classifier, scores, basecall_models = modification
    fields: dict[str, Any] = {
        "format": FILE_FORMAT_NAME,
        "version": FILE_FORMAT_VERSION,
        "code": code,
    }
    fields |= {"pore_model": model, "kmer": kmer, "kmer_offset": offset, "scores": scores}
    if basecall_models:
        fields["basecall_models"] = basecall_models
    fields |= {"motif": str(targets)} if isinstance(targets, Motif) else {"sites": targets.sites}
    shift, chosen, unmodified, modified, slope, intercept, network, lone_base = classifier
    arrays: dict[str, Any] = {"slope": slope, "intercept": intercept, "chosen": chosen}
    arrays |= {"shift": shift.weights, "shift_by_site": shift.by_site}
    for name, (mean, whitening) in ("plain", unmodified), ("modified", modified):
        arrays |= {name: mean.weights, f"{name}_by_site": mean.by_site}
        arrays[f"{name}_whitening"] = whitening
    if lone_base:
        arrays |= {"lone_shift": lone_base.shift, "lone_slope": lone_base.slope}
    if network:
        arrays |= {f"network_{name}": x.astype(float) for name, x in network._asdict().items()}
    # Adding 0 turns -0.0 into 0.0.
    fields |= {name: (np.round(array, _DECIMALS) + 0).tolist() for name, array in arrays.items()}
    lines = (
        f'"{name}": {json.dumps(value, separators=(",", ":"))}' for name, value in fields.items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def read_modification_model(path: str, report: Report) -> Modification | ModifiedKmerModel:
    """Read the JSON model of `ss-train`, or a methylation table whose k-mers contain M."""
    with ExitStack() as stack:
        try:
            text = TextStream(open_auxiliary_file(stack, path))
            first_line = next(filter(None, map(bytes.strip, text.peek_lines())), b"")
            if first_line.startswith(b"{"):
                return parse_modification_model(b"\n".join(text.lines()), path)
            return read_methyl_table(text, path, report)
        except RecordError as error:
            raise error.at(Location(path)) from None


def parse_modification_model(text: bytes, path: str = "") -> Modification:
    """Parse and check the JSON model of `ss-train`. `path` is used only in messages."""
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        problem = f"it is cut short, or is not JSON ({getattr(error, 'msg', 'unreadable')})"
        raise auxiliary_file_error(
            path, problem, getattr(error, "lineno", 0), _RETRAIN_HINT
        ) from None
    if fields.get("format") != FILE_FORMAT_NAME:
        raise auxiliary_file_error(path, "this JSON is no modification", hint="ss-train writes one")
    if (found := fields.get("version")) not in _READABLE_VERSIONS:
        problem = f"expected version 1 or {FILE_FORMAT_VERSION} of the file, found {found!r:.20}"
        raise auxiliary_file_error(path, problem, hint=f"upgrade squigpipe, or {_RETRAIN_HINT}")
    try:
        return _ModificationJsonParser(fields).modification()
    except (_BadFieldError, UsageError) as error:
        raise auxiliary_file_error(path, str(error), hint=_RETRAIN_HINT) from None


class _BadFieldError(Exception):
    """A field of the JSON model is missing or has an invalid value."""

    def __init__(self, name: str, expected: str) -> None:
        super().__init__(f"the field {name}: expected {expected}")


class _ModificationJsonParser:
    """Builds a `Modification` from parsed JSON, checking the type and range of every field."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields

    def modification(self) -> Modification:
        code = self._text_field("code")
        kmer = self._integer_field("kmer", CALLER_KMER_LENGTHS)
        refinement = Refinement(
            self._text_field("pore_model"), self._integer_field("kmer_offset", range(kmer))
        )
        targets = self._targets()
        scores = self._fields.get("scores")
        if not isinstance(scores, dict):
            raise _BadFieldError("scores", "names with numbers")
        sites = 0 if isinstance(targets, Motif) else len(targets.sites)
        basecall_models = self._basecall_models()
        classifier = self._classifier(sites, *caller_input_sizes(kmer))
        if basecall_models or self._has_field_starting("network_"):
            network = self._network(network_input_size(kmer, bool(basecall_models)))
            classifier = classifier._replace(network=network)
        return Modification(
            code=code and parse_modification_code(code),
            targets=targets,
            refinement=refinement,
            kmer=kmer,
            classifier=classifier,
            scores=scores,
            basecall_models=basecall_models,
        )

    def _basecall_models(self) -> tuple[str, ...]:
        names = self._fields.get("basecall_models", [])
        if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            raise _BadFieldError("basecall_models", "a list of names")
        return tuple(names)

    def _network(self, inputs: int) -> Network:
        biases = self._fields.get("network_biases")
        if not (isinstance(biases, list) and 0 < len(biases) <= _MAX_HIDDEN_UNITS):
            raise _BadFieldError("network_biases", f"1 to {_MAX_HIDDEN_UNITS} numbers")
        units = len(biases)
        return Network(
            self._array_field("network_weights", inputs, units),
            self._array_field("network_biases", units),
            self._array_field("network_output_weights", units),
        )

    def _lone_base(self, width: int) -> LoneBase | None:
        if not self._has_field_starting("lone_"):
            return None
        shift = self._array_field("lone_shift", width)
        return LoneBase(shift, self._array_field("lone_slope").item())

    def _has_field_starting(self, prefix: str) -> bool:
        return any(name.startswith(prefix) for name in self._fields)

    def _targets(self) -> Targets:
        if "sites" not in self._fields:
            return Motif.parse(self._text_field("motif"))
        listed = self._fields["sites"]
        if isinstance(listed, list) and listed and all(map(_is_valid_site_entry, listed)):
            sites = list(map(Site._make, listed))
            if all(earlier[:3] < later[:3] for earlier, later in pairwise(sites)):
                return KnownSites(sites)
        raise _BadFieldError("sites", "a sorted list of contig, strand, position and base")

    def _classifier(self, sites: int, width: int, context: int, evidence: int) -> Classifier:
        chosen = self._fields.get("chosen")
        if not (
            isinstance(chosen, list)
            and chosen
            and all(_is_integer_in(x, range(evidence)) for x in chosen)
        ):
            raise _BadFieldError("chosen", f"some numbers below {evidence}")

        def regression(name: str, values: int) -> Regression:
            by_site = self._array_field(f"{name}_by_site", sites, values)
            return Regression(self._array_field(name, context, values), by_site)

        def distribution(name: str) -> Distribution:
            whitening = self._array_field(f"{name}_whitening", len(chosen), len(chosen))
            if whitening.diagonal().min() <= 0:
                raise _BadFieldError(f"{name}_whitening", "a positive diagonal")
            return Distribution(regression(name, len(chosen)), whitening)

        return Classifier(
            regression("shift", width),
            np.array(chosen),
            distribution("plain"),
            distribution("modified"),
            slope=self._array_field("slope").item(),
            intercept=self._array_field("intercept").item(),
            lone_base=self._lone_base(width),
        )

    def _text_field(self, name: str) -> str:
        if not isinstance(value := self._fields.get(name), str):
            raise _BadFieldError(name, "text")
        return value

    def _integer_field(self, name: str, allowed: range) -> int:
        if not _is_integer_in(value := self._fields.get(name), allowed):
            raise _BadFieldError(name, f"a number from {allowed[0]} to {allowed[-1]}")
        return int(value or 0)

    def _array_field(self, name: str, *shape: int) -> Floats:
        value = self._fields.get(name)
        if value == [] and 0 in shape:
            return np.empty(shape)
        with suppress(ValueError, TypeError, OverflowError):
            array = np.array(value, np.float64)
            if array.shape == shape and (abs(array) < _MAX_PARAMETER_MAGNITUDE).all():
                return array
        size = " by ".join(map(str, shape)) + " numbers" if shape else "a number"
        raise _BadFieldError(name, f"{size} of moderate size")


def _is_integer_in(value: object, allowed: range) -> bool:
    return type(value) is int and value in allowed


def _is_valid_site_entry(site: object) -> bool:
    match site:
        case [str(), "+" | "-", position, "A" | "C" | "G" | "T"]:
            return _is_integer_in(position, range(MAX_COORDINATE))
    return False
