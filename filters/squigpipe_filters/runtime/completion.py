"""Tab-completion scripts for bash, zsh and fish.

The scripts list every option themselves, so pressing Tab does not have to start Python.
"""

import shlex

from squigpipe_filters.runtime.catalog import SUMMARIES, load

_BASH_TEMPLATE = """\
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


def _bash_script() -> str:
    cases = []
    for name in SUMMARIES:
        options = load(name).options()
        for option in options:
            if option.choices:
                pattern = "|".join(f'"{name} {flag}"' for flag in option.flags)
                cases.append(f"        {pattern}) words='{' '.join(option.choices)}' ;;")
        flags = " ".join(flag for option in options for flag in option.flags)
        cases.append(f"""        "{name} "*) [[ $word == -* ]] && words='{flags}' ;;""")
    return _BASH_TEMPLATE.format(commands=" ".join(SUMMARIES), cases="\n".join(cases))


def _zsh_script() -> str:
    return "autoload -U +X bashcompinit && bashcompinit\n" + _bash_script()


def _fish_script() -> str:
    lines = []
    for name, summary in SUMMARIES.items():
        lines.append(
            f"complete -c squigpipe -f -n __fish_use_subcommand -a {name} -d {shlex.quote(summary)}"
        )
        for option in load(name).options():
            words = [f"-l {f[2:]}" if f.startswith("--") else f"-s {f[1]}" for f in option.flags]
            if option.choices:
                words.append(f"-x -a '{' '.join(option.choices)}'")
            elif option.metavar:
                words.append("-r")
            words.append(f"-d {shlex.quote(option.summary)}")
            lines.append(f"complete -c {name} {' '.join(words)}")
            lines.append(
                f"complete -c squigpipe -n '__fish_seen_subcommand_from {name}' {' '.join(words)}"
            )
    return "\n".join(lines)


SCRIPT_BUILDER_BY_SHELL = {"bash": _bash_script, "zsh": _zsh_script, "fish": _fish_script}
