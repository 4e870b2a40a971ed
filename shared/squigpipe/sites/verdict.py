"""What a ranking of sites found, in words."""

import math
from typing import NamedTuple

import numpy as np

from squigpipe.base.errors import SquigpipeError
from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.base.names import counted, printable
from squigpipe.base.report import Report
from squigpipe.sites.background import DIFFERS_EVERYWHERE, Background
from squigpipe.sites.significance import MIN_READS, p_values

MIN_SITES = 100  # to tell the runs' difference from that of one or two modifications
_MAX_SIGNIFICANT = 0.5  # a larger share of the sites than sparse modifications reach
_DF_WITHOUT_READS = 11  # about, as the test borrows from the sites around
_CLEAR_SHIFT = 2  # standard deviations between reads, as many modifications give
_WEIGHT_OF_LEVEL = 0.2  # the share of a site's distance that comes from its own level
_NAMED_CONTIGS = 5
_NEEDS = (
    f"a site needs {MIN_READS} reads or more of each sample on one strand, and from at least "
    "two of its replicates if it has several"
)


class Verdict(NamedTuple):
    """The figures of the summary line."""

    covered: int  # sites with a read of either sample
    tested: int
    significant: int  # sites
    places: int
    max_p: float  # a site with a higher p-value is too weak to put its place in the list
    background: Background
    depth: int  # the median over the tested sites, of the shallower sample
    max_q: float

    def require_test(self) -> None:
        """Raise if no site was tested, since an empty list would claim that nothing differs."""
        if not self.tested:
            raise SquigpipeError(
                f"0 sites tested, of {self.covered} with reads: {_NEEDS}; check that ss-pileup "
                "could use the reads of both samples"
            )

    def tell(self, report: Report) -> None:
        if not self.tested:
            return
        found = f"{counted(self.tested, 'site')} tested, {counted(self.places, 'place')} found"
        report.add_message(
            f"{found}; the runs differ by {math.sqrt(self.background.variance):.2f} of the "
            "standard deviation between reads"
        )
        report.add_message(
            f"{_percent(self.tested / self.covered)} of the "
            f"{counted(self.covered, 'covered site')} had enough reads to test"
        )
        is_common = self.max_q <= 0.1 and self.significant > _MAX_SIGNIFICANT * self.tested
        if self.tested < MIN_SITES:
            report.warn(
                "too few sites to judge how much the runs differ, so at most the usual difference "
                "was allowed for; test a longer stretch"
            )
        elif contigs := self.background.differing_contigs:
            names = ", ".join(map(printable, contigs[:_NAMED_CONTIGS]))
            if len(contigs) > _NAMED_CONTIGS:
                names += f" and {len(contigs) - _NAMED_CONTIGS} more"
            report.warn(
                f"in parts of {names} most sites differ, so one place there may stand for many "
                "modifications; those parts were left out of the runs' difference"
            )
        elif is_common:
            self._warn_of_everywhere(report)
            return
        if self.background.variance > DIFFERS_EVERYWHERE:
            self._warn_of_everywhere(report)
        elif not self.places:
            report.add_message(
                f"the median depth is {self.depth} per sample; finding a shift of {_CLEAR_SHIFT} "
                f"standard deviations takes {self._depth_for(1)} reads if all have it, or "
                f"{self._depth_for(0.5)} if half do"
            )

    @staticmethod
    def _warn_of_everywhere(report: Report) -> None:
        report.warn(
            "the samples differ nearly everywhere, so single sites cannot be trusted; are they "
            "of one chemistry, and is the modification rare?"
        )

    def _depth_for(self, fraction: float) -> str:
        """Return the depth at which one such site would be found about half of the time."""
        depths = np.arange(MIN_READS, DEFAULT_MAX_DEPTH + 1, dtype=float)
        variances = 2 / depths
        distances = variances + self.background.variance  # by chance alone
        distances += (fraction * _CLEAR_SHIFT) ** 2 * _WEIGHT_OF_LEVEL
        df = 2 * depths + _DF_WITHOUT_READS
        p = p_values(distances, variances, df, self.background.variance)
        enough = depths[p * self.tested <= self.max_q]
        return f"about {enough[0]:.0f}" if len(enough) else f"over {DEFAULT_MAX_DEPTH}"


def _percent(share: float) -> str:
    """Round down, so that only all of the sites are 100%."""
    return "under 1%" if share < 0.01 else f"{math.floor(100 * share)}%"
