"""The public samples with known modifications, refined once for all tests."""

from functools import cache

from support import DATA, SHARED, run

SITES, REFINE, CASES = DATA / "sites", DATA / "refine", SHARED / "cases" / "signal"
SIGNALS = SITES, REFINE, DATA / "signal" / "r10_dna.pod5"
SIGNAL = " ".join(f"--signal {path}" for path in SIGNALS)
R10 = f"--ref {REFINE}/r10.fa --model {DATA}/models/dna_r10.txt.gz"
RRNA = f"--ref {SITES}/rrna.fa --model {DATA}/f5c/rna.model"
TRNA = f"--ref {REFINE}/trna.fa --model {DATA}/models/rna004.txt.gz"
M6A = f"--signal {DATA}/m6a --ref {DATA}/m6a/ref.fa --model {DATA}/f5c/rna.model"
SAMPLES = {
    "methylated": f"{R10} {SITES}/r10_methylated.bam",
    "r10": f"{R10} {REFINE}/r10.bam",
    "native": f"{RRNA} {SITES}/rrna_native.bam",
    "ivt": f"{RRNA} {SITES}/rrna_ivt.bam",
    "wild": f"{TRNA} {REFINE}/trna_wild.bam",
    "mutant": f"{TRNA} {REFINE}/trna_mutant.bam",
}
# These are refined to SAM, which keeps the basecalls.
_CURLCAKES = {
    "m6a_curlcakes": f"{M6A} -O sam {DATA}/m6a/modified.bam",
    "unmodified_curlcakes": f"{M6A} -O sam {DATA}/m6a/control.bam",
}


@cache
def refined(name):
    return run(f"ss-refine {SIGNAL} {(SAMPLES | _CURLCAKES)[name]}").out


def refined_case(case, name, model="dna_r10", options=""):
    """The options for the case's signal and bases, and its refined reads."""
    sources = f"--signal {CASES}/{case} --ref {CASES}/{case}/ref.fa"
    sources += f" --model {DATA}/models/{model}.txt.gz"
    return sources, run(f"ss-refine {sources} {options} {CASES}/{case}/{name}.sam").data
