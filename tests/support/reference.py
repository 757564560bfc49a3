"""`python -m tests.support.reference` rewrites the flag tables of docs/reference.md."""

from collections import defaultdict
from pathlib import Path

from linkwatch import cli
from linkwatch.settings.declare import REQUIRED
from linkwatch.settings.sources import names_of

PAGE = Path(__file__).parents[2] / "docs" / "reference.md"
START, END = "<!-- flags: python -m tests.support.reference -->\n", "<!-- end of flags -->\n"


def row(one):
    value = "" if one.kind is bool else f" {one.metavar}"
    flags = ", ".join([f"`{one.flag}{value}`", *(f"`--{n} PATH`" for n in names_of(one)[1:])])
    default = "" if one.default in (None, (), "") or one.kind is bool else one.default
    default = ",".join(map(str, default)) if one.many and isinstance(default, tuple) else default
    default = "required" if one.default is REQUIRED else f"`{default}`" if default != "" else ""
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in (flags, default, one.help)) + " |"


def tables():
    """One table for each set of commands that share flags."""
    users, shared = defaultdict(list), defaultdict(list)
    for name, command in cli.commands().items():
        for one in command.settings.values():
            users[row(one)].append(f"`{name}`")
    for line, names in users.items():
        shared["Every command" if len(names) == len(cli.COMMANDS) else ", ".join(names)].append(
            line
        )
    return "".join(
        f"\n### {title}\n\n| Flag | Default | Meaning |\n|---|---|---|\n" + "\n".join(lines) + "\n"
        for title, lines in sorted(shared.items(), key=lambda item: not item[0].startswith("Every"))
    )


if __name__ == "__main__":
    head, _, rest = PAGE.read_text(encoding="utf-8").partition(START)
    PAGE.write_text(f"{head}{START}{tables()}\n{END}{rest.partition(END)[2]}", encoding="utf-8")
