"""The real squigualiser plots our output. Run by `make test-squigualiser`."""

import shutil

import pytest

from pages import example_folder, fenced
from support import DATA, ROOT, sh


def plots_in(folder):
    return [path for path in folder.glob("*.html") if "bokeh" in path.read_text().lower()]


def test_the_recipe(tmp_path):
    work = example_folder(tmp_path)
    (recipe,) = (
        x for x in fenced(ROOT / "docs" / "recipes.md", "bash") if "squigualiser plot" in x
    )
    sh(f"set -e; {recipe}", cwd=work)
    assert plots_in(work / "read_plots")
    assert plots_in(work / "reference_plots")


@pytest.mark.realdata
def test_real_reads(tmp_path):
    shutil.copy(DATA / "signal" / "r9_dna.blow5", tmp_path)
    shutil.copy(DATA / "f5c" / "dna.fa", tmp_path)
    script = f"""
        set -e
        mv2paf {DATA}/moves/r9_dna.sam -o reads.paf
        samtools fastq {DATA}/moves/r9_dna.sam > reads.fastq
        squigualiser plot -f reads.fastq -s r9_dna.blow5 -a reads.paf --plot_limit 2 -o read_plots
        ss-realign --from {DATA}/f5c/dna.resquiggle.paf -u {DATA}/f5c/dna.bam |
            samtools sort -o ss.bam
        samtools index ss.bam
        plot="squigualiser plot -f dna.fa -s r9_dna.blow5 -a ss.bam -o reference_plots"
        $plot --region dna0:200-300
        $plot --region dna1:200-300 --plot_reverse
    """
    sh(script, cwd=tmp_path)
    assert len(plots_in(tmp_path / "read_plots")) == 2
    assert len(plots_in(tmp_path / "reference_plots")) == 2


def test_refined_reads(tmp_path):
    work = example_folder(tmp_path)
    script = """
        set -e
        refine="ss-refine --signal two_samples.blow5 --model pore.model sample.bam"
        $refine -o reads.paf
        samtools fastq sample.bam > reads.fastq
        squigualiser plot -f reads.fastq -s two_samples.blow5 -a reads.paf --plot_limit 2 -o reads
        $refine --ref ref.fa -u | samtools sort -o ss.bam
        samtools index ss.bam
        squigualiser plot_pileup -f ref.fa -s two_samples.blow5 -a ss.bam -o pileup \\
            --region sim_dna:131-170
    """
    sh(script, cwd=work)
    assert (len(plots_in(work / "reads")), len(plots_in(work / "pileup"))) == (2, 1)
