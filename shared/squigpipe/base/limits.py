"""The limits on one record; squigpipe(7) lists them. setup.py compiles them into the core."""

MAX_COORDINATE = 10**15 - 1  # 15 digits, which R and awk hold exactly
MAX_RUN = 2**30 - 1  # the count of one operation, which has 30 bits
MAX_SPAN = 2**28  # positions in one alignment
MAX_RECORD = 2**28  # bytes in one line or record
# The longest k-mer of any pore model in use. A target is never more k-mers short of its bases.
MAX_KMER = 9

DEFAULT_KMER, LONGEST_LEARNED_KMER = 9, 10  # of a model that we learn
DEFAULT_MAX_DEPTH = 2000  # reads of one sample at one site
DEFAULT_MAX_Q = 0.05  # of a place that is listed
