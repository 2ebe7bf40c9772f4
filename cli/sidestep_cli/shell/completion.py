"""`sidestep completion`, and the answers to the scripts that it prints.

Click's own scripts split an IPv6 prefix at its colons, and leave a neighbor's name unquoted.
"""

import re
from collections.abc import Sequence

import click
from click.shell_completion import split_arg_string

from sidestep.errors import printable
from sidestep_cli.shell.candidates import candidates, locate_from_root

SCRIPTS = {
    "bash": r"""_sidestep() {
    mapfile -t COMPREPLY < <(
        _SIDESTEP_COMPLETE=bash "${1/#\~/$HOME}" "${COMP_LINE:0:COMP_POINT}" "$2" 2>/dev/null
    )
}
complete -o default -F _sidestep sidestep
""",
    "zsh": r"""#compdef sidestep
_sidestep() {
    local -a found
    found=(${(f)"$(_SIDESTEP_COMPLETE=zsh ${(Q)words[1]/#\~/$HOME} \
        "${(@Q)words[2,CURRENT-1]}" "${(Q)PREFIX}" 2>/dev/null)"})
    _describe sidestep found || _files
}
if [[ $zsh_eval_context[-1] == loadautofunc ]]; then
    _sidestep "$@"
else
    compdef _sidestep sidestep
fi
""",
    "fish": r"""function __sidestep_complete
    set -l words (commandline -opc)
    set -l start (commandline -ct | string unescape)
    set -l found (_SIDESTEP_COMPLETE=fish $words "$start" 2>/dev/null)
    if set -q found[1]
        printf '%s\n' $found
    else
        __fish_complete_path "$start"
    end
end
complete --command sidestep --no-files --arguments '(__sidestep_complete)'
""",
}


@click.command()
@click.argument("shell", type=click.Choice(list(SCRIPTS)))
def completion(shell: str) -> None:
    """Print a completion script for bash, zsh or fish.

    \b
    bash:  eval "$(sidestep completion bash)"   in ~/.bashrc
    zsh:   eval "$(sidestep completion zsh)"    in ~/.zshrc, after compinit
    fish:  sidestep completion fish | source    in ~/.config/fish/config.fish
    """
    click.echo(SCRIPTS[shell], nl=False)


def answer(root: click.Command, shell: str, arguments: Sequence[str]) -> None:
    """Bash sends the line and the end of it that it will replace; the others send words."""
    if shell == "bash":
        line, replaced = arguments
        # A NUL marks the cursor, so that the last word exists even if nothing of it is typed.
        *words, start = split_arg_string(line + "\0")[1:] or ["\0"]
        start = start.removesuffix("\0")
    else:
        *words, start = arguments
    option = ""
    if start.startswith("--") and "=" in start:
        name, start = start.split("=", 1)
        words, option = [*words, name], f"{name}="
    position = locate_from_root(root, words)
    if not position:
        return
    for name, about in candidates(position, start, described=shell != "bash").items():
        word, about = option + name, printable(about)
        if shell == "bash":
            click.echo(_for_bash(word, option + start, line, replaced))
        elif shell == "zsh":
            click.echo(re.sub(r"([:\\])", r"\\\1", word) + (f":{about}" if about else ""))
        else:
            click.echo(f"{word}\t{about}")


def _for_bash(word: str, start: str, line: str, replaced: str) -> str:
    """The text that bash should put in place of `replaced`, escaped for any open quote."""
    quote = line.removesuffix(replaced)[-1:]
    rest = word[len(start) :]
    if quote == "'":
        return replaced + rest.replace("'", r"'\''")
    special = r'([$`"\\])' if quote == '"' else r"([^\w./:@%+,=-])"
    return replaced + re.sub(special, r"\\\1", rest)
