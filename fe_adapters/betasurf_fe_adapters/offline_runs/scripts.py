"""The scripts that run planned folders on a computer that has the solver and nothing of betasurf."""

import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.command.results import LOG_NAMES
from betasurf_surrogates.files import write_whole

SCRIPT_NAMES = ("run_all.sh", "run_all.bat")
STARTED_NAME = "started.txt"  # from the .sh, it holds the computer's name and the script's process id
EXIT_CODE_NAME = "exit_code.txt"
_OUT, _ERR = LOG_NAMES
_PYTHONS = ("python", "python3")

_SH = f"""\
#!/bin/sh
# Runs every planned folder that has not been run. Start it several times to make several runs at once.
cd "$(dirname "$0")" || exit 1
me="$(uname -n) $$"

is_under_way() {{
    read -r computer process <{STARTED_NAME} && [ "$computer" = "${{me% *}}" ] && kill -0 "$process"
}} 2>/dev/null

run() {{
    folder=$1 result=$2 program=$3
    shift 3
    trap 'exit 130' HUP INT TERM
    cd "./$folder" 2>/dev/null || return 0
    if [ -e {STARTED_NAME} ]; then
        if is_under_way || [ -s {EXIT_CODE_NAME} ]; then return 0; fi
        rm {STARTED_NAME}
    elif [ -s {EXIT_CODE_NAME} ] || [ -e "$result" ]; then
        printf '%s has results already.\\n' "$folder"
        return 0
    fi
    case $program in
        ./*) chmod +x "$program" ;;
        python | python3) program=$(command -v "$program" || command -v python3 || echo python) ;;
    esac
    if ! command -v "$program" >/dev/null; then
        printf 'The program %s was not found. Put it on the PATH.\\n' "$program" >&2
        return 1
    fi
    (set -C && echo "$me" >{STARTED_NAME}) 2>/dev/null || return 0
    printf 'Running %s\\n' "$folder"
    "$program" "$@" </dev/null >{_OUT} 2>{_ERR}
    echo $? >{EXIT_CODE_NAME}
}}

%RUNS%
echo "Done. Copy this folder back over the original, then call: betasurf collect"
"""

# Each command runs in a cmd of its own. That returns even from a solver's own batch file, without `call`,
# which would read the arguments' percent signs and carets a second time.
_BAT = f"""\
@echo off
rem Runs every planned folder that has not been run.
setlocal EnableExtensions DisableDelayedExpansion
%CODE PAGE%
if not "%~1"=="" goto %~1
set "script=%~f0"
pushd "%~dp0" || exit /b 1
%RUNS%
popd
echo Done. Copy this folder back over the original, then call: betasurf collect
exit /b 0

:run
if not exist "%folder%\\" exit /b 0
if exist "%folder%\\{EXIT_CODE_NAME}" exit /b 0
if not exist "%folder%\\{STARTED_NAME}" if exist "%folder%\\%result%" exit /b 0
pushd "%folder%"
echo Running "%folder%"
>{STARTED_NAME} echo started
cmd /d /v:off /s /c ""%script%" %1" <nul >{_OUT} 2>{_ERR}
set "code=%errorlevel%"
if "%code%"=="9009" (
    type {_ERR}
    del {STARTED_NAME} {_OUT} {_ERR}
    popd
    exit /b 1
)
>{EXIT_CODE_NAME} echo %code%
popd
exit /b 0

%COMMANDS%
"""


class Call(NamedTuple):
    folder: PurePosixPath  # relative to the scripts
    arguments: Sequence[str]
    env: Mapping[str, str]
    result: str  # a file whose presence shows that someone has run the folder by hand


def call_for(model: CommandModel, x: Mapping[str, float], folder: PurePosixPath) -> Call:
    program, *arguments = model.arguments(x)
    decks = {template.name for template in model.templates}
    if program in decks or program in model.files:
        program = f"./{program}"
    results = (name for name in model.reader.files if name not in (*decks, *LOG_NAMES))
    return Call(folder, [program, *arguments], model.env, next(results, _OUT))


def write_scripts(outbox: Path, calls: Sequence[Call]) -> tuple[Path, ...]:
    """With nothing to run, there are no scripts. One that is up to date is not touched, as it may be running."""
    sh, bat = (outbox / name for name in SCRIPT_NAMES)
    for file, text in ((sh, sh_script(calls)), (bat, bat_script(calls))):
        if not calls:
            file.unlink(missing_ok=True)
        elif not file.exists() or file.read_bytes() != text.encode():
            write_whole(file, text)
            file.chmod(file.stat().st_mode | 0o111)
    return (sh, bat) if calls else ()


def sh_script(calls: Sequence[Call]) -> str:
    def line(call: Call) -> str:
        exports = "".join(f"export {shlex.quote(f'{name}={value}')}; " for name, value in call.env.items())
        return f"({exports}run {shlex.join([str(call.folder), call.result, *call.arguments])}) || exit"

    return _SH.replace("%RUNS%", "\n".join(map(line, calls)))


def bat_script(calls: Sequence[Call]) -> str:
    runs, commands = [], []
    for label, call in enumerate(calls, 1):
        runs += [_set("folder", _backslashed(str(call.folder))), _set("result", _backslashed(call.result))]
        runs.append(f"call :run command{label} || exit /b 1")
        commands += [f":command{label}", *_bat_command(call), "exit /b %errorlevel%"]
    is_ascii = "".join(runs + commands).isascii()
    parts = {
        "%CODE PAGE%\n": "" if is_ascii else "chcp 65001 >nul\n",
        "%RUNS%": "\n".join(runs),
        "%COMMANDS%": "\n".join(commands),
    }
    return re.sub("|".join(parts), lambda mark: parts[mark[0]], _BAT).replace("\n", "\r\n")


def _bat_command(call: Call) -> list[str]:
    program, *arguments = call.arguments
    if re.search("[\r\n]", "".join((*call.arguments, *call.env, *call.env.values()))):
        return [
            "echo A batch file cannot pass on a line break. Move that argument to a file. 1>&2",
            "exit /b 9009",
        ]
    words = ["python" if program in _PYTHONS else _backslashed(program), *arguments]
    return [*(_set(name, value) for name, value in call.env.items()), " ".join(map(_bat_word, words))]


def _bat_word(word: str) -> str:
    """A doubled quote is a quote to the program, and leaves cmd within the quotes, where & and | are text."""
    if re.fullmatch(r"[\w./\\:+-]+", word):
        return word
    escaped = re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + 2 * found[2], word)
    return '"' + escaped.replace("%", "%%") + '"'


def _set(name: str, value: str) -> str:
    return "set " + re.sub(r'[\^&|<>()"]', r"^\g<0>", f"{name}={value}").replace("%", "%%")


def _backslashed(path: str) -> str:
    return path.replace("/", "\\")
