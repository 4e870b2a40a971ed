"""Completion scripts with the options written out, so that Tab never waits for Python."""

import shlex

from squigpipe_filters.runtime.catalog import SUMMARIES, load

_BASH = """\
_squigpipe() {{
    local command=${{COMP_WORDS[0]##*/}} word=${{COMP_WORDS[COMP_CWORD]}} words=
    if [[ $command == squigpipe ]]; then
        if [[ $COMP_CWORD == 1 ]]; then command=; else command=${{COMP_WORDS[1]}}; fi
    fi
    case "$command ${{COMP_WORDS[COMP_CWORD-1]}}" in
        " "*) words='{commands} completion' ;;
        "completion "*) words='bash zsh fish' ;;
{cases}
    esac
    COMPREPLY=()
    if [[ -n $words ]]; then COMPREPLY=($(compgen -W "$words" -- "$word")); fi
}}
complete -o default -F _squigpipe squigpipe {commands}"""


def _bash() -> str:
    cases = []
    for name in SUMMARIES:
        options = load(name).options()
        for option in options:
            if option.choices:
                pattern = "|".join(f'"{name} {flag}"' for flag in option.flags)
                cases.append(f"        {pattern}) words='{' '.join(option.choices)}' ;;")
        flags = " ".join(flag for option in options for flag in option.flags)
        cases.append(f"""        "{name} "*) [[ $word == -* ]] && words='{flags}' ;;""")
    return _BASH.format(commands=" ".join(SUMMARIES), cases="\n".join(cases))


def _zsh() -> str:
    return "autoload -U +X bashcompinit && bashcompinit\n" + _bash()


def _fish() -> str:
    lines = []
    for name, summary in SUMMARIES.items():
        lines.append(
            f"complete -c squigpipe -f -n __fish_use_subcommand -a {name} -d {shlex.quote(summary)}"
        )
        for option in load(name).options():
            words = [f"-l {f[2:]}" if f.startswith("--") else f"-s {f[1]}" for f in option.flags]
            if option.choices:
                words.append(f"-x -a '{' '.join(option.choices)}'")
            elif option.value:
                words.append("-r")
            words.append(f"-d {shlex.quote(option.summary)}")
            lines.append(f"complete -c {name} {' '.join(words)}")
            lines.append(
                f"complete -c squigpipe -n '__fish_seen_subcommand_from {name}' {' '.join(words)}"
            )
    return "\n".join(lines)


SCRIPTS = {"bash": _bash, "zsh": _zsh, "fish": _fish}
