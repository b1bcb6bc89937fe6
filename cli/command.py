"""What every command shares: its --help in groups and with examples, and its answer to a list after one flag."""

import os
from itertools import takewhile
from pathlib import Path
from typing import Any

from typer.core import TyperCommand

from ..run.display.setting_groups import GROUPS

_EXAMPLES = {
    "demo": ["", "--sleep"],
    "live": [
        "--event target --event standard --contrast target-standard",
        "--event tone --channel Cz --channel Pz --component P3:300:550",
        "--config p3.toml --participant p01",
    ],
    "replay": ['p01.vhdr --event "S 1" --component P3:300:550', "night.edf --preset sleep --hypnogram stages.txt"],
    "report": ["runs/p01"],
    "cohort": ["participants.csv --config p3.toml --jobs 2"],
    "play": ["p01.vhdr --speed 2"],
    "inspect": ["p01.vhdr", "p01.vhdr --config p3.toml"],
    "protocol": ["n170 --out faces.toml"],
}


class Command(TyperCommand):
    """A command whose options are listed in the groups of docs/settings.md."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        records = {each.name: (each, record) for each in self.get_params(ctx) if (record := each.get_help_record(ctx))}
        arguments = [name for name, (each, _) in records.items() if each.param_type_name == "argument"]
        grouped = {name for names in GROUPS.values() for name in names} if "config" in records else set()
        own = [name for name in records if name not in grouped and name not in arguments]
        for title, names in {"Arguments": arguments, "Options": own, **GROUPS}.items():
            if rows := [records.pop(name)[1] for name in names if name in records]:
                with formatter.section(title):
                    formatter.write_dl(rows)
        if examples := _EXAMPLES.get(self.name or ""):
            with formatter.section("Examples"):
                for words in examples:
                    formatter.write(f"  erpwatch {self.name} {words}".rstrip() + "\n")

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse `--channel Cz Pz` in words that show the right way, where Pz would be taken for a missing file."""
        from ..core.errors import InputError

        repeatable = {flag for each in self.params if getattr(each, "multiple", False) for flag in each.opts}
        takes_files = any(each.param_type_name == "argument" for each in self.params)

        def is_value(word: str) -> bool:
            is_path = Path(word).suffix[1:2].isalpha() or bool(set(word) & set("/\\*?[")) or os.path.exists(word)
            return not word.startswith("-") and not (takes_files and is_path)

        for at, flag in enumerate(args):
            further = list(takewhile(is_value, args[at + 2 :])) if flag in repeatable else []
            if further and (not takes_files or any(not word.startswith("-") and not is_value(word) for word in args)):
                words = (f'{flag} "{word}"' if " " in word else f"{flag} {word}" for word in (args[at + 1], *further))
                raise InputError(
                    f'{flag} takes one value, so "{further[0]}" is left over. Give it again for each: {" ".join(words)}'
                    "\nOr, if they are the words of one value, put that in quotes."
                )
        return super().parse_args(ctx, args)
