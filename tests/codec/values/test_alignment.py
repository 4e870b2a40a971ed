import pickle

import numpy as np
import pytest

from squigpipe import SignalAlignment

IN_READ = SignalAlignment.from_arrays("r", [0, 1], [0, 5], [5, 9])


def test_it_is_frozen_and_built_by_keyword():
    with pytest.raises(AttributeError, match="cannot be changed"):
        IN_READ.__init__(**IN_READ._asdict())
    with pytest.raises(TypeError, match="positional"):
        SignalAlignment(*IN_READ._asdict().values())
    assert {SignalAlignment(**IN_READ._asdict()), pickle.loads(pickle.dumps(IN_READ))} == {IN_READ}


@pytest.mark.parametrize("name", ["read_id", "space", "in_read_space", "anything"])
def test_no_attribute_can_be_set(name):
    with pytest.raises(AttributeError):
        setattr(IN_READ, name, "x")


def test_replace_changes_each_field_and_no_other():
    values = {
        "read_id": np.str_("x"), "signal_length": np.int64(99), "signal_start": 1, "signal_end": 8,
        "strand": "-", "target": "d", "target_length": 7, "target_start": 1, "target_end": 3,
        "rna": True, "matches": 1, "operations": bytes(4), "tags": ("sc:f:1",), "mapq": 3,
        "space": "read", "record": "anything",
    }  # fmt: skip
    placed = IN_READ._replace(target="c")
    assert set(values) == set(SignalAlignment._fields)
    for name, value in values.items():
        changed = placed._replace(**{name: value})
        assert type(changed) is SignalAlignment
        assert changed._asdict() == placed._asdict() | {name: value}
        assert (changed == placed) == (name == "record")
    with pytest.raises(ValueError, match="no field colour"):
        placed._replace(colour=1)
    with pytest.raises(ValueError, match="'read' or 'reference'"):
        placed._replace(space="contig")


def test_the_space_is_stated_and_does_not_follow_from_a_contig_name():
    placed = IN_READ._replace(target="c")
    assert (IN_READ.space, IN_READ.in_read_space) == ("read", True)
    assert (placed.space, placed.in_read_space) == ("reference", False)
    assert placed._replace(target="r").space == "reference"
    assert IN_READ._replace(read_id="x", target="x").space == "read"
    assert SignalAlignment.from_arrays("1", [0], [0], [5], space="reference").space == "reference"
