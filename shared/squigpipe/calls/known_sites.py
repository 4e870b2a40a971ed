"""Training on a list of known sites: which have enough reads, and why the others do not."""

from collections import Counter, defaultdict

import numpy as np

from squigpipe.base.errors import SquigpipeError
from squigpipe.base.names import counted
from squigpipe.base.report import Report
from squigpipe.calls.cross_validation import ValidatedClassifier
from squigpipe.calls.examples import Examples, Sample, site_keys
from squigpipe.calls.fitting import LabelledWindows
from squigpipe.calls.marking import Obstacle, describe_obstacles
from squigpipe.calls.scores import sites_near_chance
from squigpipe.values.modification import Classifier, Distribution, Regression
from squigpipe.values.targets import KnownSites, Marks, Site

_MIN_READS_PER_SITE = 3  # A known site needs this many reads in each sample to be trained on.
# Training warns if the limit on examples leaves known sites with fewer reads than this.
_CAPPED_DEPTH_WARNING_THRESHOLD = 20
_TRAIN_IN_PARTS_HINT = "train on a part of them at a time, and give ss-call all the files"


def check_limit_on_examples(samples: list[Sample], report: Report) -> None:
    """Raise or warn if the limit on examples, not the depth, leaves known sites with few reads."""
    capped = [sample.targets for sample in samples if sample.targets.capped_depth]
    if not capped:
        return
    depth = min(sampler.capped_depth or 0 for sampler in capped)
    limit = f"training keeps at most {capped[0].limit} examples of a sample"
    if depth <= _MIN_READS_PER_SITE:
        raise SquigpipeError(
            f"there are too many sites: {limit}, which leaves some with fewer than "
            f"{_MIN_READS_PER_SITE} reads; {_TRAIN_IN_PARTS_HINT}"
        )
    if depth < _CAPPED_DEPTH_WARNING_THRESHOLD:
        report.warn(f"so many sites leave few reads for each, as {limit} ({_TRAIN_IN_PARTS_HINT})")


def covered_examples(labelled: LabelledWindows, samples: list[Sample]) -> Marks:
    """Return a mask of the examples whose site has enough reads. Raise if no known site has."""
    sites = labelled.sites
    depths = [np.bincount(sites, labelled.is_treated == side) for side in (False, True)]
    is_covered: Marks = np.minimum(depths[0], depths[1])[sites] >= _MIN_READS_PER_SITE
    if not (is_covered & ~labelled.is_decoy).any():
        problem = f"no known site has {_MIN_READS_PER_SITE} usable reads in both samples"
        obstacles = sum((sample.obstacle_counts() for sample in samples), Counter[Obstacle]())
        raise SquigpipeError(
            f"{problem}; {describe_obstacles(obstacles) if obstacles else 'add reads'}"
        )
    return is_covered


def restrict_to_trained_sites(
    requested: KnownSites,
    validated: ValidatedClassifier,
    examples: Examples,
    labelled: LabelledWindows,
    samples: list[Sample],
    report: Report,
) -> tuple[KnownSites, Classifier]:
    """Return the known sites that had examples, and the classifier cut down to those sites."""
    keys, firsts = np.unique(examples.sites, return_index=True)
    first_row_of_site = dict(zip(keys.tolist(), firsts.tolist(), strict=True))
    bases = examples.windows.bases.astype(str)
    trained_sites = []
    site_indices = []
    untrained: dict[Obstacle | None, list[Site]] = defaultdict(list)
    for site in requested.sites:
        key = site_keys(site.contig, site.strand == "-", np.array([site.position])).item()
        if key in first_row_of_site:
            trained_sites.append(site._replace(base=str(bases[first_row_of_site[key]])))
            site_indices.append(int(labelled.sites[first_row_of_site[key]]))
        else:
            untrained[_main_obstacle(key, samples)].append(site)
    for obstacle, sites in untrained.items():
        reason = f"had fewer than {_MIN_READS_PER_SITE} reads in a sample"
        if obstacle:
            reason = f"lay {obstacle.value}"
        report.add_message(
            f"{counted(len(sites), 'site')} of {len(requested.sites)}, such as {sites[0]}, "
            f"{reason}, and will not be called"
        )
    near_chance = sites_near_chance(labelled, validated.ratios, site_indices)
    if weak := [trained_sites[index] for index in near_chance]:
        report.warn(
            f"{counted(len(weak), 'site')} of {len(trained_sites)} near chance, such as {weak[0]}"
        )
    return KnownSites(trained_sites), _with_only_sites(validated.classifier, site_indices)


def _main_obstacle(site_key: int, samples: list[Sample]) -> Obstacle | None:
    """Return what cost a site enough reads to train on, or None if it simply has too few."""
    counts = {x: max(sample.obstacles[site_key, x] for sample in samples) for x in Obstacle}
    obstacle = max(counts, key=counts.__getitem__)
    return obstacle if counts[obstacle] >= _MIN_READS_PER_SITE else None


def _with_only_sites(classifier: Classifier, site_indices: list[int]) -> Classifier:
    def restrict_regression(regression: Regression) -> Regression:
        return regression._replace(by_site=regression.by_site[site_indices])

    def restrict_distribution(distribution: Distribution) -> Distribution:
        return distribution._replace(mean=restrict_regression(distribution.mean))

    return classifier._replace(
        shift=restrict_regression(classifier.shift),
        unmodified=restrict_distribution(classifier.unmodified),
        modified=restrict_distribution(classifier.modified),
    )
