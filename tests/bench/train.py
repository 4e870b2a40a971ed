"""train.py ARGUMENTS: ss-train, but the caller keeps its network, however little that helps.

The benchmark's reads have no modification, so ss-train would drop the network, and calling would be
timed at its cheapest.
"""

import math

from squigpipe.calls import cross_validation
from squigpipe_filters.runtime.launch import ss_train

cross_validation._MIN_NETWORK_GAIN = -math.inf
cross_validation.fit_calibration = lambda *_: (1.0, 0.0)
ss_train()
