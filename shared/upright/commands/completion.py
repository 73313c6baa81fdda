"""`upright completion`: scripts that ask Upright itself what may come next, so they never go stale."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import typer

from upright.base.terminal import say
from upright.commands.root import app as root_app
from upright.commands.root import command_app

app = command_app()

# Where Upright suggests nothing, each shell completes a file's name.
_SCRIPTS = {
    "bash": r"""
_upright_complete() {
    local word
    COMPREPLY=()
    while IFS=$'\t' read -r word _; do COMPREPLY+=("$word"); done < <(
        "${1/#\~/$HOME}" completion bash --suggest -- "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _upright_complete upright mp
""",
    "zsh": r"""
_upright_complete() {
    local -a found
    found=(${(f)"$(${~words[1]} completion zsh --suggest -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
    found=(${found//$'\t'/:})
    compset -P '--*='
    if (( $#found )); then _describe upright found; else _files; fi
}
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit }
compdef _upright_complete upright mp
""",
    "fish": r"""
function __upright_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l found (command $words[1] completion fish --suggest -- $words[2..] "$current" 2>/dev/null)
    set -l option (string match -r -- '^--[^=]*=' "$current")
    if set -q found[1]; printf '%s\n' "$option"$found; else; __fish_complete_path "$current"; end
end;
complete -c upright -f -a '(__upright_complete)';
complete -c mp -f -a '(__upright_complete)';
""",
}


@app.command()
def completion(
    shell: Annotated[Literal["bash", "zsh", "fish"], typer.Argument()],
    words: Annotated[list[str] | None, typer.Argument(hidden=True)] = None,
    suggest: Annotated[bool, typer.Option("--suggest", hidden=True)] = False,
) -> None:
    """Print a completion script for `upright` and `mp`.

    \b
    bash, in ~/.bashrc:     eval "$(upright completion bash)"
    zsh, in ~/.zshrc:       eval "$(upright completion zsh)"
    fish, in config.fish:   upright completion fish | source
    """
    if not suggest:
        say(_SCRIPTS[shell].strip())
        return
    *before, current = _split_at_equals(words or [""])
    for word, meaning in _candidates(before, current):
        if word.startswith(current):
            say(f"{word}\t{' '.join(meaning.split())}".strip())


def _split_at_equals(words: list[str]) -> list[str]:
    """Split `--days=ca` into two words. bash hands it over as three."""
    split = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    return [word for word in split if word != "="] + [""] * (split[-1] == "=")


def _candidates(before: list[str], current: str) -> Iterator[tuple[str, str]]:
    root: Any = typer.main.get_command(root_app)
    command, option, arguments = root, None, 0
    for word in before:
        if option:
            option = None
        elif word.startswith("-"):
            option = next(
                (each for each in _options(command, root) if word in each.opts and not each.is_flag), None
            )
        elif _is_group(command) and command.get_command(None, word):
            command = command.resolve_command(typer.Context(command), [word])[1]
        else:
            arguments += 1
    if option:
        yield from _choices(command, option)
    elif current.startswith("-"):
        for each in _options(command, root):
            yield from ((name, each.help or "") for name in each.opts + each.secondary_opts)
        yield "--help", "Show the help."
    elif _is_group(command):
        for name in command.list_commands(None):
            subcommand = command.get_command(None, name)
            if not subcommand.hidden:
                yield name, subcommand.get_short_help_str(70)
    else:
        for argument in [each for each in command.params if each.param_type_name == "argument"][arguments:][
            :1
        ]:
            yield from _choices(command, argument)


def _is_group(command: Any) -> bool:
    return hasattr(command, "list_commands")


def _options(command: Any, root: Any) -> list[Any]:
    anywhere = [each for each in root.params if each.name in ("config", "debug") and command is not root]
    return [
        each for each in command.params + anywhere if each.param_type_name == "option" and not each.hidden
    ]


def _choices(command: Any, parameter: Any) -> Iterator[tuple[str, str]]:
    for item in parameter.shell_complete(typer.Context(command), ""):
        if item.type == "plain":
            yield item.value, item.help or ""
