import os

from squigpipe.base.errors import UsageError
from squigpipe_filters.runtime.command import command
from squigpipe_filters.runtime.run import Run


@command(without=("shard", "reference", "min_mapq", "threads", "level", "skip_invalid", "progress"))
def ss_index(run: Run) -> None:
    """Index signal files and folders once, for the --signal of any later command.

    Each INPUT is a file or folder, not standard input, and the index is never compressed.
    """
    from squigpipe.lookup.signal_store import SignalStore

    path = run.common.output
    if run.inputs == ["-"]:
        raise UsageError("give the signal files or folders to index")
    if path.endswith((".gz", ".bgz")) or (path == "-" and os.isatty(1)):
        raise UsageError("the index is binary, and cannot be compressed; give -o FILE.ssi")
    store = SignalStore(run.stack, run.inputs, run.report, reuses_indexes=False)
    run.will_read(*store.paths)
    output = run.output("ssi")
    folder = None if path == "-" else os.path.dirname(os.path.realpath(path))
    for data in store.saved_index(folder):
        output.write(data)
