"""What a ranking of sites found, in words."""

import math
from typing import NamedTuple

import numpy as np

from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.base.names import counted
from squigpipe.base.report import Report
from squigpipe.results.sites.significance import DIMENSIONS, FEWEST_READS, p_values

FEWEST_SITES = 100  # to tell the runs' difference from that of one or two modifications
# Five times the variance between two flow cells; and more sites than sparse modifications reach.
_MOST_RUN_VARIANCE, _MOST_SIGNIFICANT = 0.1, 0.5
_DF_WITHOUT_READS = 11  # about, as the test borrows from the sites around
_CLEAR_SHIFT = 2  # standard deviations between reads, as many modifications give


class Verdict(NamedTuple):
    """The figures of the closing line."""

    tested: int
    significant: int  # sites
    places: int
    run_variance: float  # as a share of that between reads
    depth: int  # the median over the tested sites, of the shallower side
    max_q: float

    def tell(self, report: Report) -> None:
        if not self.tested:
            report.remark(
                f"0 sites tested: a site needs {FEWEST_READS} reads or more of each sample on one "
                "strand, and from at least two of its replicates if it has several"
            )
            return
        found = f"{counted(self.tested, 'site')} tested, {counted(self.places, 'place')} found"
        report.remark(
            f"{found}; the runs differ by {math.sqrt(self.run_variance):.2f} of the standard "
            "deviation between reads"
        )
        is_common = self.max_q <= 0.1 and self.significant > _MOST_SIGNIFICANT * self.tested
        if self.tested < FEWEST_SITES:
            report.warn(
                "too few sites to judge how much the runs differ, so at most the usual difference "
                "was allowed for; test a longer stretch"
            )
        elif self.run_variance > _MOST_RUN_VARIANCE or is_common:
            report.warn(
                "the samples differ nearly everywhere, so single sites cannot be trusted; are they "
                "of one chemistry, and is the modification rare?"
            )
            return  # no depth would help
        if not self.places:
            report.remark(
                f"the median depth is {self.depth} per sample; finding a shift of {_CLEAR_SHIFT} "
                f"standard deviations takes {self._depth_for(1)} reads if all have it, or "
                f"{self._depth_for(0.5)} if half do"
            )

    def _depth_for(self, fraction: float) -> str:
        """At which one such site would be found about half of the time."""
        depths = np.arange(FEWEST_READS, DEFAULT_MAX_DEPTH + 1, dtype=float)
        distances = 2 / depths + self.run_variance  # by chance alone
        distances += (fraction * _CLEAR_SHIFT) ** 2 / 0.75 / DIMENSIONS
        p = p_values(distances, 2 / depths, 2 * depths + _DF_WITHOUT_READS, self.run_variance)
        enough = depths[p * self.tested <= self.max_q]
        return f"about {enough[0]:.0f}" if len(enough) else f"over {DEFAULT_MAX_DEPTH}"
