"""Fuzz one parser: run.py TARGET FOLDER SECONDS. `make fuzz` sets up the sanitizers."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["squigpipe"]):
    import squigpipe.formats.tables.eventalign  # noqa: F401 (readers would import it later, unwatched)
    from fuzz.targets import TARGETS
    from squigpipe.streams import raw

# Small chunks put more boundaries inside each input, and cost the sanitizer less.
raw.IO_CHUNK_BYTES = 400

target, folder, seconds = sys.argv[1:]
function, seeds = TARGETS[target]
corpus = Path(folder) / target
corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(seeds):
    (corpus / f"seed{number}").write_bytes(seed)
longest = max(700, 200 + max(map(len, seeds)))  # a table of sites is refused if it is cut short
options = [f"-max_total_time={seconds}", f"-max_len={longest}", "-timeout=30", "-detect_leaks=0"]
atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={corpus}-", *options], function)
atheris.Fuzz()
