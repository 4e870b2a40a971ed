"""The summary and warnings that ss-sites prints about its results."""

import math
from typing import NamedTuple

import numpy as np

from squigpipe.base.errors import SquigpipeError
from squigpipe.base.limits import DEFAULT_MAX_DEPTH
from squigpipe.base.names import counted, printable
from squigpipe.base.report import Report
from squigpipe.sites.background import DIFFERS_EVERYWHERE_VARIANCE, Background
from squigpipe.sites.significance import MIN_READS_TO_TEST, p_values

# At least this many tested sites are needed to estimate the variance between runs. With fewer, the
# effect of one or two modifications could be mistaken for it.
MIN_SITES_FOR_BACKGROUND = 100
# Rare modifications do not make more than this share of the tested sites significant.
_MAX_SIGNIFICANT_SHARE = 0.5
_MAX_CONTIGS_IN_WARNING = 5  # A warning lists this many contigs, and counts the rest.

# The next three constants are used to estimate the depth needed to find a modification. The test
# gains about this many degrees of freedom by using the covariance of surrounding sites, on top of
# those that the site's own reads give.
_DF_FROM_NEARBY_SITES = 11
# Many modifications shift the level by about this many standard deviations between reads.
_TYPICAL_LEVEL_SHIFT_SDS = 2
# A site's own level makes up this share of its `test_distance`, the test's statistic.
_LEVEL_SHARE_OF_STATISTIC = 0.2

_TEST_REQUIREMENTS_TEXT = (
    f"a site needs {MIN_READS_TO_TEST} reads or more of each sample on one strand, and from at "
    "least two of its replicates if it has several"
)


class RankingSummary(NamedTuple):
    """The totals of one run of ss-sites, from which its summary line is written."""

    covered: int  # the number of sites with a read of either sample
    tested: int  # the number of sites with enough reads for the test
    significant: int  # the number of sites with a q-value of at most `max_q`
    places: int  # the number of places listed; a place is a cluster of nearby significant sites
    max_p: float  # a cluster of significant sites is listed only if its best p is at most this
    background: Background
    depth: int  # the median depth of the tested sites, in the shallower sample
    max_q: float

    def raise_if_no_site_tested(self) -> None:
        """Raise if no site was tested, since an empty list would claim that nothing differs."""
        if not self.tested:
            raise SquigpipeError(
                f"0 sites tested, of {self.covered} with reads: {_TEST_REQUIREMENTS_TEXT}; "
                "check that ss-pileup could use the reads of both samples"
            )

    def add_messages(self, report: Report) -> None:
        """Add the totals to the report, with a warning if the results may be misleading."""
        if not self.tested:
            return
        counts = f"{counted(self.tested, 'site')} tested, {counted(self.places, 'place')} found"
        report.add_message(
            f"{counts}; the runs differ by {math.sqrt(self.background.variance):.2f} of the "
            "standard deviation between reads"
        )
        report.add_message(
            f"{_percent_rounded_down(self.tested / self.covered)} of the "
            f"{counted(self.covered, 'covered site')} had enough reads to test"
        )
        is_mostly_significant = (
            self.max_q <= 0.1 and self.significant > _MAX_SIGNIFICANT_SHARE * self.tested
        )
        if self.tested < MIN_SITES_FOR_BACKGROUND:
            report.warn(
                "too few sites to estimate how much the runs differ, so at most the usual "
                "difference was allowed for; test a longer stretch"
            )
        elif contigs := self.background.differing_contigs:
            names = ", ".join(map(printable, contigs[:_MAX_CONTIGS_IN_WARNING]))
            if len(contigs) > _MAX_CONTIGS_IN_WARNING:
                names += f" and {len(contigs) - _MAX_CONTIGS_IN_WARNING} more"
            report.warn(
                f"in parts of {names} most sites differ, so one place there may stand for many "
                "modifications; those parts were left out of the runs' difference"
            )
        elif is_mostly_significant:
            self._warn_samples_differ_everywhere(report)
            return
        if self.background.variance > DIFFERS_EVERYWHERE_VARIANCE:
            self._warn_samples_differ_everywhere(report)
        elif not self.places:
            report.add_message(
                f"the median depth is {self.depth} per sample; finding a shift of "
                f"{_TYPICAL_LEVEL_SHIFT_SDS} standard deviations takes "
                f"{self._describe_depth_needed(1)} reads if all have it, or "
                f"{self._describe_depth_needed(0.5)} if half do"
            )

    @staticmethod
    def _warn_samples_differ_everywhere(report: Report) -> None:
        report.warn(
            "the samples differ nearly everywhere, so single sites cannot be trusted; are they "
            "of one chemistry, and is the modification rare?"
        )

    def _describe_depth_needed(self, fraction: float) -> str:
        """Return, in words, the depth needed to find a typical level shift half of the time.

        `fraction` is the share of the sample's reads that have the shift.
        """
        depths = np.arange(MIN_READS_TO_TEST, DEFAULT_MAX_DEPTH + 1, dtype=float)
        variances = 2 / depths
        distances = variances + self.background.variance  # the `test_distance` with no shift
        distances += (fraction * _TYPICAL_LEVEL_SHIFT_SDS) ** 2 * _LEVEL_SHARE_OF_STATISTIC
        df = 2 * depths + _DF_FROM_NEARBY_SITES
        p = p_values(distances, variances, df, self.background.variance)
        enough = depths[p * self.tested <= self.max_q]
        return f"about {enough[0]:.0f}" if len(enough) else f"over {DEFAULT_MAX_DEPTH}"


def _percent_rounded_down(share: float) -> str:
    """Format a share as a percentage, rounded down so that 100% means every site."""
    return "under 1%" if share < 0.01 else f"{math.floor(100 * share)}%"
