"""The option tables of docs/reference.md, made from the declarations. Run it to rewrite them."""

import re
from pathlib import Path

from kiqr_cli.flags import metavar, shown_default
from kiqr_core.options import StageOptions, declared
from kiqr_core.stages.api import options_class

REFERENCE = Path(__file__).resolve().parents[2] / "docs/reference.md"


def table(command):
    common = declared(StageOptions)
    specs = common.values()
    if command != "common":
        specs = [s for s in declared(options_class(command)).values() if s != common.get(s.name)]
    rows = [("Option", "Default", "Meaning"), ("---",) * 3]
    for spec in specs:
        value = "" if spec.kind is bool else f" {metavar(spec)}"
        default = "" if spec.kind is bool else shown_default(spec)
        rows.append((f"`--{spec.key}{value}`{' …' * spec.repeatable}", default, spec.help))
    return "".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |\n" for row in rows)


def with_current_tables(page):
    def fill(match):
        return f"<!-- options: {match[1]} -->\n{table(match[1])}"

    return re.sub(r"<!-- options: (\w+) -->\n(?:\|.*\n)*", fill, page)


if __name__ == "__main__":
    REFERENCE.write_text(with_current_tables(REFERENCE.read_text("utf-8")), "utf-8")
