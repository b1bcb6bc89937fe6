"""Write the tables of docs/settings.md from the Settings model: python docs/make_settings_table.py"""

import json
from pathlib import Path

from erpwatch.core import Settings
from erpwatch.core.settings import flag_of
from erpwatch.run.display.setting_groups import GROUPS

PAGE = Path(__file__).with_name("settings.md")


def row(name):
    field, flag = Settings.model_fields[name], flag_of(name)
    words = f"{flag['flag']} {flag['value']}".strip() if field.default is not True else f"--no-{flag['flag'][2:]}"
    shown = f"`{words}`" + (f" ({flag['only']})" if flag["only"] else "") if flag["flag"] else ""
    value = "" if field.default in (None, ()) else json.dumps(field.default)
    cells = [f"`{name}`", shown, value if len(value) < 20 else "see [methods](methods.md)", field.description]
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"


def tables():
    heading = "| Setting | Flag | Default | Meaning |\n|---|---|---|---|\n"
    return "".join(f"\n## {title}\n\n{heading}{''.join(map(row, names))}" for title, names in GROUPS.items())


if __name__ == "__main__":
    PAGE.write_bytes((PAGE.read_text(encoding="utf-8").partition("\n## ")[0] + tables()).encode())
