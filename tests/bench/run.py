"""The benchmark: every figure is a ratio to a yardstick that ran in turn with it.

It imports nothing heavy, because a child's peak memory starts from its parent's.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import time
import zlib
from pathlib import Path
from statistics import median
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
MEMORY_LIMIT = 100  # MB


class Case(NamedTuple):
    command: str
    target: float | None = None
    output: str | None = None  # the name of the checksum that its output must have
    then: str = ""  # what turns its output into that
    wall: bool = False
    limit_memory: bool = True


class Section(NamedTuple):
    title: str
    yardstick: str
    cases: list[Case]
    rounds: float = 1  # as a share of --rounds


class Timing(NamedTuple):
    cpu: float
    wall: float
    megabytes: float


def core(stem, factor):
    paf, tsv = f"{stem}.paf", f"{stem}.tsv"
    return [
        Case(f"mv2paf < {stem}.sam", 1.0 * factor, paf),
        Case(f"mv2paf {stem}.bam", 1.4 * factor, paf),
        Case(f"mv2tsv < {stem}.sam", 1.4 * factor, tsv),
        Case(f"mv2tsv {stem}.bam", 3.0 * factor, tsv),
        Case(f"paf2tsv {paf}", 1.4 * factor, tsv),
        Case(f"tsv2paf {tsv}", 2.5 * factor, paf),
        Case(f"ss-validate -q {paf}", 0.7 * factor, "nothing"),
        Case(f"samtools view {stem}.bam | mv2tsv | tsv2paf", 4.0 * factor, paf, wall=True),
    ]


def signal(kind):
    def levels(stem, options=""):
        return f"ss-signal {options}--signal {stem}.{kind} {stem}.paf"

    cases = [
        Case(f"python decode.py levels10.{kind} pA"),
        Case(levels("levels10"), 2),
        Case(levels("levels10", "-@ 1 "), 2, wall=True),
        Case(levels("levels"), None, "levels"),
    ]
    cases = [case._replace(limit_memory=False) for case in cases]
    return Section(
        f"Raw signal from {kind.upper()}", f"python decode.py levels10.{kind}", cases, 0.6
    )


def sections():
    others = [
        "squigualiser reform -k 1 -m 0 -c --bam in.bam -o null.paf",
        "squigualiser reform -k 1 -m 0 --bam in.bam -o null.tsv",
        "poregen reform -k 1 -m 0 -c in.bam",
        "poregen reform -k 1 -m 0 in.bam",
        "sigtk ss paf2tsv in.paf",
    ]
    present = [Case(x, limit_memory=False) for x in others if shutil.which(x.split()[0])]
    empty = ["mv2tsv", "mv2paf", "tsv2paf", "paf2tsv", "ss-validate -q", "ss-realign", "sam2paf"]
    empty += ["ss-stats", "bam-add-mv --from /dev/null", "bam-add-ss --from /dev/null"]
    return [
        Section("Long reads", "samtools view in.bam", core("in", 1)),
        Section("Short reads", "samtools view short.bam", core("short", 2)),
        Section(
            "Restoring move tables",
            "samtools view -u in.bam",
            [
                Case(f"bam-add-mv -u --from in.{kind} bare.bam", 4, "in.paf", "| mv2paf")
                for kind in ("bam", "paf")
            ],
        ),
        Section(
            "Reference space",
            "samtools view aligned.bam",
            [Case("ss-realign aligned.bam", 3, "aligned.paf")],
        ),
        Section("Eventalign", "cut -f2 events.tsv", [Case("tsv2paf events.tsv", 1, "events.paf")]),
        signal("pod5"),
        signal("blow5"),
        Section("Start-up", "python -c pass", [Case(f"{x} < /dev/null", 10) for x in empty], 4),
        Section(
            "Ten times the input, and ten times the read length",
            "samtools view in.bam",
            [
                Case("mv2paf in10.bam", None, "in10.paf"),
                Case("mv2tsv in10.bam | tsv2paf", None, "in10.paf"),
                Case("mv2paf in10.bam | paf2tsv"),
                Case("bam-add-mv -u --from in10.bam bare10.bam", None, "in10.paf", "| mv2paf"),
                Case("mv2paf long10.bam", None, "long10.paf"),
                Case("mv2tsv long10.bam | tsv2paf", None, "long10.paf"),
            ],
            0.2,
        ),
        Section(
            "Two shards on two cores",
            "mv2paf in10.bam",
            [
                Case(
                    "mv2paf --shard 1/2 in10.bam & mv2paf --shard 2/2 in10.bam; wait $!",
                    round(1 / 1.7, 3),
                    wall=True,
                ),
                Case("mv2paf --shard 1/2 in10.bam; mv2paf --shard 2/2 in10.bam", None, "in10.paf"),
            ],
        ),
        *([Section("Other tools", "samtools view in.bam", present, 0.2)] if present else []),
    ]


def start(command, stdout):
    return subprocess.Popen(["bash", "-eo", "pipefail", "-c", command], stdout=stdout)


def measure(command):
    for name in set(re.findall(r"\w+\.\w+", command)):
        if os.path.isfile(name):  # into the page cache, so that no disk is timed
            subprocess.run(["cat", name], stdout=subprocess.DEVNULL, check=True)
    # A lone command runs without a shell, whose start-up would flatter the ratios.
    simple = re.fullmatch(r"([^|&;<]+?)(?: < (\S+))?", command)
    with open(simple[2] if simple and simple[2] else os.devnull) as stdin:
        began = time.perf_counter()
        if simple:
            child = subprocess.Popen(simple[1].split(), stdin=stdin, stdout=subprocess.DEVNULL)
        else:
            child = start(command, subprocess.DEVNULL)
        _, child.returncode, usage = os.wait4(child.pid, 0)
    if child.returncode:
        sys.exit(f"failed: {command}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Timing(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, megabytes)


def is_right(case, expected):
    with start(f"{case.command} {case.then}", subprocess.PIPE) as child:
        if case.output == "levels":
            levels = expected["first levels"]
            rows = [child.stdout.readline().split() for _ in range(len(levels) + 1)][1:]
            pairs = zip(rows, levels, strict=True)
            close = all(abs(float(x[7 + i]) - y[i]) < 0.00051 for x, y in pairs for i in (0, 1))
            right = len(rows) + sum(1 for _ in child.stdout) == expected["level rows"] and close
        else:
            total = 0
            while chunk := child.stdout.read1(1 << 20):
                total = zlib.crc32(chunk, total)
            right = total == {**expected, "nothing": 0}[case.output]
    return right and child.returncode == 0


def run_section(section, rounds, expected):
    for case in section.cases:
        if case.output and not is_right(case, expected):
            sys.exit(f"wrong output: {case.command}")
    timings = {command: [] for command in (section.yardstick, *(x.command for x in section.cases))}
    for _ in range(max(1, round(rounds * section.rounds))):
        for command, found in timings.items():
            found.append(measure(command))
    rows = []
    for case in Case(section.yardstick, limit_memory=False), *section.cases:
        seconds, yardstick = (
            median(x.wall if case.wall else x.cpu for x in timings[command])
            for command in (case.command, section.yardstick)
        )
        memory = max(x.megabytes for x in timings[case.command])
        slow = case.target is not None and seconds / yardstick > case.target
        missed = slow or (case.limit_memory and memory > MEMORY_LIMIT)
        rows.append(
            case._asdict()
            | {"seconds": seconds, "ratio": seconds / yardstick, "memory": memory, "missed": missed}
        )
    return rows


def table(title, rows):
    lines = [
        f"### {title}",
        "",
        "| Command | Seconds | Ratio | Target | MB |",
        "|---|--:|--:|--:|--:|",
    ]
    for row in rows:
        command = "`" + row["command"].replace("|", "\\|") + "`" + " (wall time)" * row["wall"]
        target = f"{row['target']:g}" if row["target"] else ""
        ratio = f"{row['ratio']:.2f}" + " (missed)" * row["missed"]
        lines.append(
            f"| {command} | {row['seconds']:.2f} | {ratio} | {target} | {row['memory']:.0f} |"
        )
    return "\n".join(lines) + "\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bases", type=int, default=50_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--folder", type=Path, default=HERE.parents[1] / "build" / "bench")
    parser.add_argument("--only", default="", help="a pattern for the sections to run")
    parser.add_argument("--docs", type=Path, help="rewrite the tables and chart of this page")
    options = parser.parse_args()
    folder, docs = (
        options.folder.resolve() / str(options.bases),
        options.docs and options.docs.resolve(),
    )
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    if not (folder / "expected.json").exists():
        print(f"Building the inputs in {folder}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        env = {**os.environ, "PYTHONPATH": f"{HERE.parent}{os.pathsep}{HERE.parents[1]}/examples"}
        subprocess.run(
            [sys.executable, HERE / "inputs.py", folder, str(options.bases)], env=env, check=True
        )
        for name in "null.paf", "null.tsv":  # squigualiser insists on these extensions
            os.symlink(os.devnull, folder / name)
    os.chdir(folder)
    shutil.copy(HERE / "decode.py", folder)
    expected = json.loads(Path("expected.json").read_text())
    print(f"{expected['bases']:,} bases of {'real' if expected['real'] else 'simulated'} reads\n")
    results = {}
    for section in sections():
        if re.search(options.only, section.title):
            results[section.title] = run_section(section, options.rounds, expected)
            print(table(section.title, results[section.title]), flush=True)
    if docs:
        from chart import draw

        draw(results, docs.with_suffix(".svg"))
        before, _, after = re.split(
            r"(?s)(?<=<!-- bench -->\n)(.*)(?=<!-- /bench)", docs.read_text()
        )
        docs.write_text(before + "\n".join(table(*item) for item in results.items()) + after)
    missed = [row["command"] for rows in results.values() for row in rows if row["missed"]]
    print("Missed: " + "; ".join(missed) if missed else "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
