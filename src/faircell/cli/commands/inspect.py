"""faircell inspect: what a file holds, and the command that assesses or solves it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from faircell.cli.inputs import Inputs, one_line, print_notices, with_input_options
from faircell.cli.printing import print_json, quoted, say
from faircell.errors import InputError, name_some
from faircell.io.options import Question, command_words, flag


@with_input_options
def inspect(
    inputs: Inputs,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to look at.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show what a file holds: sizes, units, ranges, who hears nobody, and the command to run.

    Where an option is missing, it takes the answer that the evidence gives, and says so. Where the
    evidence is short, it shows what each column seems to be, and asks.
    """
    from faircell.io.formats.files import opened
    from faircell.io.networks.inspection import columns_of, guess_reading, overview

    options = dict(inputs.given)
    taken: list[Question] = []
    with opened(file) as content:
        try:
            reading = guess_reading(content, options, taken)
        except InputError as error:
            _ask(content.name, columns_of(content, options), error, as_json)
            print_notices([f"Tried {guess}, since {why}" for guess, why in map(_guess, taken)])
            raise
    print_notices(reading.source.notices)
    facts = overview(reading)
    # Only assess takes several channels or foreign stations, and only solve takes some rules.
    is_real = facts.pop("is_measured") and not {"max_users", "signal_gain"} & {*facts["rules"]}
    verb = "assess" if is_real or len(facts["channels"]) > 1 or facts["foreign"] else "solve"
    uncovered = ["--drop-uncovered"] * bool(verb == "solve" and facts["uncovered_users"])
    command = quoted(["faircell", verb, str(file), *command_words(options), *uncovered])
    if as_json:
        guessed = [{"options": guess, "reason": why} for guess, why in map(_guess, taken)]
        print_json(facts | {"guessed": guessed, "command": command})
        return
    for label, text in _rows(facts, {name for question in taken for name in question.suggested}):
        say(f"{label:<17} {one_line(text)}")
    if taken:
        say("\nGuessed, so check these:")
    for guess, why in map(_guess, taken):
        reason = why.removeprefix(str(file))
        reason = f"The file{reason}" if reason.startswith(" ") else reason.lstrip(":, ")
        say(f"  {one_line(guess)}\n      {one_line(reason)}")
    say(f"\nTo {verb} it:\n  {one_line(command)}")


def _ask(name: str, columns: dict[str, list[str]], error: InputError, as_json: bool) -> None:
    """Show what the columns seem to be, and the options to fill in. The error follows."""
    wanted = [flag(option) for option in getattr(error, "named", ())]
    if as_json:
        asked = {"columns": columns, "question": str(error), "options": wanted, "command": None}
        print_json({"file": name} | asked)
    elif columns:
        say(f"The columns of {one_line(name)} seem to be:")
        for seems, headings in columns.items():
            say(f"  {seems:<22} {one_line(name_some(headings, 12))}")
        if wanted:
            say(f"Options to fill in: {', '.join(wanted)}")


def _guess(question: Question) -> tuple[str, str]:
    """The options that were guessed, as they are typed, and the first sentence of the reason."""
    why = re.split(r"(?<=\.)\s+(?=[A-Z])", str(question), maxsplit=1)[0]
    return quoted(command_words(question.suggested)), why


def _span(values: list[float], unit: str = "") -> str:
    least, median, most = (f"{value:.4g}" for value in values)
    unit = f" {unit}" if unit else ""
    return f"{least}{unit}" if least == most else f"{least} to {most}{unit}, median {median}"


def _rows(facts: dict[str, Any], guessed: set[str]) -> list[tuple[str, str]]:
    def counted(count: int, names: list[str], lacking: str) -> str:
        return f"{count}; {len(names)} {lacking}: {name_some(names)}" if names else str(count)

    share = facts["links"] / (facts["stations"] * facts["users"])
    rows = [
        ("file", facts["file"]),
        *facts["read_as"].items(),
        ("values", f"{facts['meaning']} ({facts['values']})"),
        ("stations", counted(facts["stations"], facts["unheard_stations"], "reach nobody")),
        ("users", counted(facts["users"], facts["uncovered_users"], "cannot be served")),
        ("links", f"{facts['links']} ({share:.1%} of all pairs){', sparse' * facts['sparse']}"),
    ]
    if facts["channels"]:
        rows.append(("channels", name_some(facts["channels"], 30)))
    if facts["foreign"]:
        rows.append(("ours", f"{facts['stations'] - facts['foreign']}; the rest only interfere"))
    if facts["links"]:
        rows.append(("levels", _span(facts["levels"], facts["level_unit"])))
        rows.append(("stations heard", _span(facts["stations_heard"], "for each user")))
    for name in ("budget", "noise"):
        text = (
            _span(facts[name], facts["power_unit"]) if facts[name] else "each station's full power"
        )
        rows.append((name, text + " (only an example)" * (name in guessed)))
    if facts["best_snr_db"] and not guessed & {"budget", "noise"}:
        rows.append(("best SNR", _span(facts["best_snr_db"], "dB")))
    if facts["rules"]:
        rows.append(("rules", ", ".join(facts["rules"])))
    for unused in facts["unused"]:
        rows.append(("not used", f"{unused['seems']}: {name_some(unused['columns'])}"))
    return rows
