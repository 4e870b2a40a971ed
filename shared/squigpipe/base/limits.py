"""Size limits and shared defaults.

squigpipe(7) lists the limits on one record, and setup.py compiles them into the core.
"""

MAX_COORDINATE = 10**15 - 1  # the largest coordinate: R and awk hold 15 digits exactly
MAX_RUN = 2**30 - 1  # the largest count of one ss operation, which is stored in 30 bits
MAX_SPAN = 2**28  # the maximum number of positions in one alignment
MAX_RECORD = 2**28  # the maximum size of one line or record, in bytes
# The longest k-mer of any pore model in use. It limits how much shorter than its sequence a
# target may be when the target's length counts k-mers.
MAX_KNOWN_KMER_LENGTH = 9

# The default k-mer length of a pore model that is learned from reads.
DEFAULT_LEARNED_KMER_LENGTH = 9
MAX_LEARNED_KMER_LENGTH = 10  # the maximum k-mer length of a pore model that is learned from reads
DEFAULT_MAX_LEARNING_BASES = 5_000_000  # by default, a pore model is learned from this many bases
DEFAULT_MAX_DEPTH = 2000  # the default limit on the reads used from one sample at one site
DEFAULT_MAX_Q = 0.05  # by default, ss-sites lists only results whose q-value is at most this
