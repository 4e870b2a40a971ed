"""The benchmark: every figure is a ratio to a yardstick that ran in turn with it.

Noise only ever adds time, so the least times are compared.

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
from typing import NamedTuple

import rna_inputs
from cases import REMORA, TO_COMPARE, Case, sections, to_plan_by

HERE = Path(__file__).resolve().parent


class Timing(NamedTuple):
    cpu: float
    wall: float
    megabytes: float
    written: float = 0  # MB that it wrote to disk


def start(command, stdout):
    return subprocess.Popen(["bash", "-eo", "pipefail", "-c", command], stdout=stdout)


def measure(command):
    if command == REMORA:
        script, *arguments = command.split()
        seconds = float(
            subprocess.check_output([os.environ["REMORA_PYTHON"], HERE / script, *arguments])
        )
        return Timing(seconds, seconds, 0)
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
    written = usage.ru_oublock * 512 / 1e6
    return Timing(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, megabytes, written)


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
    if section.prepare:
        measure(section.prepare)
    for case in section.cases:
        if case.output and not is_right(case, expected):
            sys.exit(f"wrong output: {case.command}")
    timings = {command: [] for command in (section.yardstick, *(x.command for x in section.cases))}
    for _ in range(max(1, round(rounds * section.rounds))):
        for command, found in timings.items():
            found.append(measure(command))
    rows = []
    for case in Case(section.yardstick, memory=None), *section.cases:
        seconds, yardstick = (
            min(x.wall if case.wall else x.cpu for x in timings[command])
            for command in (case.command, section.yardstick)
        )
        memory = max(x.megabytes for x in timings[case.command])
        slow = case.target is not None and seconds / yardstick > case.target
        written = min(x.written for x in timings[case.command])
        missed = slow or memory > (case.memory or memory) or written > (case.scratch or written)
        rows.append(
            case._asdict()
            | {"written": written}
            | {"seconds": seconds, "ratio": seconds / yardstick, "peak": memory, "missed": missed}
        )
    return rows


def table(title, rows):
    lines = [
        f"### {title}",
        "",
        "| Command | Seconds | Ratio | Limit | MB |",
        "|---|--:|--:|--:|--:|",
    ]
    shows_scratch = any(row["scratch"] for row in rows)
    if shows_scratch:
        lines[2] += " Scratch MB |"
        lines[3] += "--:|"
    for row in rows:
        command = "`" + row["command"].replace("|", "\\|") + "`"
        if row["wall"]:
            command += " (wall time)"
        if row["floor"]:
            command += " (floor)"
        target = f"{row['target']:g}" if row["target"] else ""
        ratio = f"{row['ratio']:.{2 if row['ratio'] > 0.1 else 3}f}"
        if row["missed"]:
            ratio += " (missed)"
        peak = round(row["peak"]) or ""
        line = f"| {command} | {row['seconds']:.2f} | {ratio} | {target} | {peak} |"
        lines.append(f"{line} {row['written']:.1f} |" if shows_scratch else line)
    return "\n".join(lines) + "\n"


def plan_table(results, bases):
    text = "| Job | CPU minutes | MB |\n|---|--:|--:|\n"
    for job, title, number, inputs in to_plan_by(bases):
        row = results[title][number]
        text += f"| {job} | {row['seconds'] * inputs / 60:.1f} | {row['peak']:.0f} |\n"
    return text


def comparison_table(results):
    text = "| Job | Other tool | Its CPU seconds | Ours | Times faster |\n|---|---|--:|--:|--:|\n"
    for job, tool, *rows in TO_COMPARE:
        theirs, ours = (results[title][number]["seconds"] for title, number in rows)
        text += f"| {job} | {tool} | {theirs:.1f} | {ours:.2f} | {theirs / ours:.0f} |\n"
    return text


def replace_part(page, name, content):
    """Replace what stands between the comments `<!-- name -->` and `<!-- /name -->`."""
    before, _, after = re.split(
        rf"(?s)(?<=<!-- {name} -->\n)(.*)(?=<!-- /{name})", page.read_text()
    )
    page.write_text(before + content + after)


def rewrite(docs, results, bases):
    """Rewrite the figures of the users' page and of the developers'."""
    from chart import draw

    draw(results, docs / "performance.svg")
    replace_part(docs / "performance.md", "plan", plan_table(results, bases))
    replace_part(docs / "performance.md", "others", comparison_table(results))
    tables = "\n".join(table(*item) for item in results.items())
    replace_part(docs / "benchmark.md", "bench", tables)


def build_inputs(script, folder, bases):
    env = {**os.environ, "PYTHONPATH": f"{HERE.parent}{os.pathsep}{HERE.parents[1]}/examples"}
    subprocess.run([sys.executable, HERE / script, folder, str(bases)], env=env, check=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bases", type=int, default=50_000_000)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--folder", type=Path, default=HERE.parents[1] / "build" / "bench")
    parser.add_argument("--only", default="", help="a pattern for the sections to run")
    parser.add_argument("--docs", type=Path, help="rewrite the figures of the pages in this folder")
    options = parser.parse_args()
    if options.docs and options.only:
        parser.error("--docs needs every section, so that the pages' figures come from one run")
    folder = options.folder.resolve() / str(options.bases)
    docs = options.docs and options.docs.resolve()
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    if not (folder / "expected.json").exists():
        print(f"Building the inputs in {folder}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        build_inputs("inputs.py", folder, options.bases)
        for name in "null.paf", "null.tsv":  # squigualiser insists on these extensions
            os.symlink(os.devnull, folder / name)
    if rna_inputs.MAKER.exists():
        if not (folder / "rrna_bare.bam").exists():
            build_inputs("unguided_inputs.py", folder, options.bases)
        rna_inputs.build(folder, options.bases)
        shutil.copyfile(rna_inputs.MODEL, folder / rna_inputs.MODEL.name)
        shutil.copytree(
            HERE.parents[1] / "examples" / "make", folder / "workflow", dirs_exist_ok=True
        )
    os.chdir(folder)
    for script in "decode.py", "floors.py", "repeat.py", "train.py":
        shutil.copy(HERE / script, folder)
    expected = json.loads(Path("expected.json").read_text())
    print(f"{expected['bases']:,} bases of {'real' if expected['real'] else 'simulated'} reads\n")
    results = {}
    for section in sections(options.bases):
        if re.search(options.only, section.title):
            results[section.title] = run_section(section, options.rounds, expected)
            print(table(section.title, results[section.title]), flush=True)
    if docs:
        rewrite(docs, results, options.bases)
    missed = [row["command"] for rows in results.values() for row in rows if row["missed"]]
    print("Missed: " + "; ".join(missed) if missed else "Every row is within its limit.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
