import random
from contextlib import ExitStack

from squigpipe.formats.auxiliary.fasta import Reference


def test_bases_do_not_depend_on_what_was_fetched_before(tmp_path):
    rng = random.Random(1)
    contigs = {name: "".join(rng.choices("ACGTacgtN", k=300)) for name in ("a", "b")}
    (tmp_path / "ref.fa").write_text("".join(f">{x}\n{y}\n" for x, y in contigs.items()))
    with ExitStack() as stack:
        reference = Reference(stack, str(tmp_path / "ref.fa"))
        for _ in range(2000):
            name, start = rng.choice("aab"), rng.randrange(-150, 450)
            positions = range(start, start + rng.choice([0, 1, 30, 65, 200]))
            expected = "".join(contigs[name][x] if 0 <= x < 300 else "\0" for x in positions)
            assert reference.sequence(name, start, positions.stop) == expected.upper().encode()
