"""The words of headings and labels, in English and Spanish."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import Any

YEARS = ("year", "years", "año", "años", "anio", "ejercicio", "time", "tiempo", "t")
PERIODS = (*YEARS, "time period", "period", "periodo", "date", "fecha", "observation date")
AGES = ("age", "edad", "x", "agegrp", "edad simple")
VALUES = ("value", "valor", "obs value", "observation value")  # they name no quantity
SEX = ("sex", "sexo", "gender", "género")
COUNTRY = ("geo", "country", "country name", "country code", "país", "ref area", "entity")
FLAGS = ("flag", "flags", "status", "note", "notes", "nota", "notas", "footnotes", "comment")

_SEXES = {
    "men": re.compile(r"\b(?:pop)?(?:males?|m[ae]n|hombres?|varon(?:es)?|masculino)\b"),
    "women": re.compile(r"\b(?:pop)?(?:females?|wom[ae]n|mujer(?:es)?|femenino)\b"),
    "both": re.compile(r"\b(?:pop)?(?:total|both|ambos)\b"),
}
TOTAL = re.compile(
    r"\b(?:(?:sub)?total(?:e?s)?|sumas?|sum|all|tod[oa]s|both|ambos|conjunto|overall)\b"
)


class Heading(str):
    """A heading that is also known by other texts, such as its last row alone."""

    aliases: tuple[str, ...]

    def __new__(cls, text: str, aliases: tuple[str, ...] = ()) -> "Heading":
        heading = super().__new__(cls, text)
        heading.aliases = tuple(filter(None, aliases))
        return heading


def _spelt_as(header: Sequence[Any], spell: Callable[[str], str], wanted: set[str]) -> list[int]:
    """The columns with one of those spellings; failing those, the ones also known by one."""
    found = [k for k, heading in enumerate(header) if spell(heading) in wanted]
    return found or [
        k
        for k, heading in enumerate(header)
        if wanted.intersection(map(spell, getattr(heading, "aliases", ())))
    ]


def folded(text: Any) -> str:
    """Text without case or accents."""
    letters = unicodedata.normalize("NFKD", str(text))
    if not letters.isascii():
        letters = "".join(c for c in letters if not unicodedata.combining(c))
    return letters.casefold()


@lru_cache(maxsize=4096, typed=True)
def plain(cell: Any) -> str:
    """A heading without case, accents, punctuation or a unit in brackets."""
    return " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"\(.*?\)|\[.*?\]", " ", str(cell)))))


def named(header: Sequence[Any], names: Collection[str]) -> list[int]:
    """The columns called by one of the names."""
    return _spelt_as(header, plain, set(map(plain, names)))


def matches(header: Sequence[Any], names: Collection[str]) -> list[int]:
    """The columns called by one of the names; failing those, the ones that contain it."""
    words = [f" {plain(name)} " for name in names if len(plain(name)) > 2]
    return named(header, names) or [
        k for k, heading in enumerate(header) if any(w in f" {plain(heading)} " for w in words)
    ]


def chosen(header: Sequence[str], name: str) -> list[int]:
    """The columns that a user means by a name: as it is spelt, or failing that in any spelling."""
    spellings = (str.strip, lambda text: folded(text).strip(), plain)
    found = (_spelt_as(header, spell, {spell(name)}) for spell in spellings)
    return next(filter(None, found), [])


def sex_in(heading: str) -> str | None:
    """`men`, `women` or `both`, if a heading or label says which."""
    words = " ".join(re.findall(r"[^\W_]+", folded(heading)))
    found = [sex for sex, pattern in _SEXES.items() if pattern.search(words)]
    return "both" if found[:2] == ["men", "women"] else next(iter(found), None)


def sexes(labels: Collection[str]) -> dict[str, str | None]:
    """`sex_in` for each label of a column, where a letter will do. Beside H, M is mujeres."""
    letters = {"f": "women", "w": "women", "h": "men", "v": "men", "t": "both", "b": "both"}
    letters["m"] = "women" if {"h", "v"} & set(map(plain, labels)) else "men"
    return {label: letters.get(plain(label)) or sex_in(label) for label in labels}
