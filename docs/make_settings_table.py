"""Write the table of docs/settings.md from the Settings model: python docs/make_settings_table.py"""

import json
from pathlib import Path

from erpwatch.core import Settings
from erpwatch.core.settings import flag_of

PAGE = Path(__file__).with_name("settings.md")
HEADING = "| Setting | Flag | Default | Meaning |\n"


def table():
    lines = [HEADING, "|---|---|---|---|\n"]
    for name, field in Settings.model_fields.items():
        flag, default = flag_of(name), field.default
        words = f"{flag['flag']} {flag['value']}".strip() if default is not True else f"--no-{flag['flag'][2:]}"
        shown = f"`{words}`" + (f" ({flag['only']})" if flag["only"] else "") if flag["flag"] else ""
        value = "" if default in (None, ()) else json.dumps(default)
        cells = [f"`{name}`", shown, value if len(value) < 20 else "see [methods](methods.md)", field.description]
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n")
    return "".join(lines)


if __name__ == "__main__":
    PAGE.write_bytes((PAGE.read_text(encoding="utf-8").partition(HEADING)[0] + table()).encode())
