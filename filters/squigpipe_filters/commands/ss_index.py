import os

from squigpipe.base.errors import UsageError
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


@command(
    omitted_options=(
        "shard",
        "reference",
        "min_mapq",
        "threads",
        "level",
        "skip_invalid",
        "progress",
    ),
    operand="PATH...",
    inputs="a POD5, SLOW5 or BLOW5 file, or a folder of them",
    groups={"Output": "-o"},
    reworded={
        "-o": "Write the index to FILE, such as signal.ssi. Without it, the index "
        "goes to standard output, which must not be a terminal. FILE appears "
        "only when complete. The index cannot be compressed."
    },
    example="""
        ss-index signal.blow5 two_samples.blow5 -o signal.ssi
        ss-signal --signal signal.ssi calls.bam -o levels.tsv
    """,
)
def ss_index(run: Run) -> None:
    """Index signal files and folders once, for the --signal of any later command."""
    from squigpipe.lookup.signal_store import SignalStore

    path = run.common.output
    if run.inputs == ["-"]:
        raise UsageError("give the signal files or folders to index")
    if path.endswith((".gz", ".bgz")) or (path == "-" and os.isatty(1)):
        raise UsageError("the index is binary, and cannot be compressed; give -o FILE.ssi")
    store = SignalStore(run.stack, run.inputs, run.report, reuses_indexes=False)
    run.register_inputs(*store.paths)
    output = run.output("ssi")
    folder = None if path == "-" else os.path.dirname(os.path.realpath(path))
    for data in store.saved_index(folder):
        output.write(data)
