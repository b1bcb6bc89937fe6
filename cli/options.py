"""Command-line options that the commands share. Most are generated from the fields of `Settings`."""

import glob
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, get_origin

import typer

from ..core.errors import InputError, listing
from ..core.settings import Role, Settings, flag_of, settings_with

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder. Default: runs/<date-time>.")]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE", help="TOML with any setting, the rarer ones too; flags win.")
]


def _parameter(name: str) -> inspect.Parameter:
    """Make the typer option for one setting. Values stay text, so that `Settings` alone validates them."""
    field, flag = Settings.model_fields[name], flag_of(name)
    text = field.description or ""
    if field.annotation is bool:
        kind, option = (
            bool | None,
            typer.Option(f"{flag['flag']}/--no-{flag['flag'][2:]}", help=text, show_default=False),
        )
    else:
        kind = list[str] | None if get_origin(field.annotation) is tuple else str | None
        default = f"{field.default:g}" if isinstance(field.default, float) else field.default
        option = typer.Option(
            flag["flag"], metavar=flag["value"], help=f"{text} Default: {default}." if default else text
        )
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option])


def with_settings(command: str, without: Role = Role.NONE, only: Role = Role.NONE) -> Callable[[Any], Any]:
    """Return a decorator that adds a flag for each setting to a command, which receives them in `**flags`.

    `command` is "live" or "replay", and selects the settings that apply to it. Those with the role `without` are left
    out. If `only` is given, exactly the settings with that role get flags.
    """

    def decorate(function: Any) -> Any:
        own = [p for p in inspect.signature(function).parameters.values() if p.kind is not p.VAR_KEYWORD]
        names = settings_with(only) or [
            name
            for name in Settings.model_fields
            if flag_of(name)["flag"] and flag_of(name)["only"] in ("", command) and name not in settings_with(without)
        ]
        parameters = [*own, *map(_parameter, names)]
        function.__signature__ = inspect.Signature(parameters)
        function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return function

    return decorate


def expanded(paths: Sequence[Path]) -> list[Path]:
    """Replace each path that has `*`, `?` or `[…]` by its sorted matches. Windows' shells leave that to the program."""
    found = [[] if path.exists() else sorted(glob.glob(str(path))) for path in paths]
    return [Path(name) for path, names in zip(paths, found, strict=True) for name in names or [path]]


def one_file(path: Path) -> Path:
    """Expand the wildcards in `path`, and raise an `InputError` if several files match."""
    first, *others = expanded([path])
    if others:
        raise InputError(f"{path} fits several files, and one is needed: {listing(map(str, [first, *others]), 6)}.")
    return first


def layers(config: Path | None, flags: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the settings of --config and then those of the flags that were given. The later layer wins."""
    from ..offline.tables.config import read_config
    from .console import warn

    return [
        read_config(config, warn) if config else {},
        {name: value for name, value in flags.items() if value not in (None, [])},
    ]
