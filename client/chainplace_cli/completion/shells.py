"""What differs between the shells: their scripts, and the form in which each takes the offers."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import dropwhile
from pathlib import Path


class Shell(StrEnum):
    BASH = "bash"
    ZSH = "zsh"
    FISH = "fish"

    @property
    def script(self) -> str:
        return (Path(__file__).parent / "scripts" / f"chainplace.{self}").read_text()


@dataclass(frozen=True)
class Offers:
    words: dict[str, str] = field(default_factory=dict)  # Each with its help.
    are_files: bool = False  # The shell lists these itself.


@dataclass(frozen=True)
class Line:
    """A command line up to the cursor."""

    words: list[str]  # Those that are complete, after the program's name.
    partial: str
    open_quote: str

    @classmethod
    def parse(cls, text: str) -> "Line":
        for quote in ("", '"', "'"):
            try:
                # The mark keeps a last word that is still empty.
                *words, partial = shlex.split(f"{text}.{quote}")
            except ValueError:
                continue
            _program, *words = dropwhile(re.compile(r"\w+=").match, words)
            return cls(words, partial[:-1], quote)
        raise ValueError("the line cannot be split")

    @property
    def flag(self) -> str:
        """The start of a last word like `--node=par`, with its "="."""
        return match[0] if (match := re.match("--[^=]+=", self.partial)) else ""


def answer(shell: Shell, line: Line, offers: Offers, replaced: str) -> Iterator[str]:
    """The lines that the script reads. `replaced` is the text that bash will replace."""
    yield "files" if offers.are_files else "words"
    typed = line.partial.removeprefix(line.flag)
    for word, help in offers.words.items():
        if not word.startswith(typed) or not word.isprintable():
            continue
        if shell is Shell.BASH:
            # Bash also ends a word at "=" and ":", and inserts the rest without quoting it.
            tail = replaced if line.open_quote else "".join(shlex.split(replaced))
            rest = (line.flag + word)[len(line.partial) - len(tail) :]
            yield _bash_quoted(rest, line.open_quote)
        elif shell is Shell.ZSH:
            yield re.sub(r"[\\:]", r"\\\g<0>", word) + (help and f":{help}")
        else:
            yield f"{line.flag}{word}\t{help}"


def _bash_quoted(text: str, open_quote: str) -> str:
    if open_quote == "'":
        return text.replace("'", r"'\''")
    if open_quote == '"':
        return re.sub(r'["$`\\]', r"\\\g<0>", text).replace("!", r'"\!"')
    return re.sub(r"[^\w./,:=@%+-]", r"\\\g<0>", text)
