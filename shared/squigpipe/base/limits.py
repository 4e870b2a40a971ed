"""The limits that the compiled core enforces; squigpipe(7) explains them."""

from squigpipe._core.runs import LIMITS

MAX_COORDINATE, MAX_RUN, MAX_SPAN, MAX_RECORD = LIMITS
# The longest k-mer of any pore model in use, which bounds what a length shortfall may mean.
MAX_KMER = 9
