"""The chapter's claims, as `claims.toml` holds them."""

import tomllib
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Claim:
    """`about` and `remark` are in English and Spanish. `corrected` is shown once verified."""

    key: str
    section: str
    about: tuple[str, str]
    printed: str
    corrected: str = ""
    definition: bool = False
    remark: tuple[str, str] = ("", "")  # what is wrong with it


def _load() -> tuple[Claim, ...]:
    sections = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return tuple(
        Claim(
            key=key,
            section=section,
            about=tuple(entry["about"]),
            printed=" ".join(entry["printed"].split()),
            corrected=" ".join(entry.get("corrected", "").split()),
            definition=entry.get("definition", False),
            remark=tuple(entry.get("remark", ("", ""))),
        )
        for section, entries in sections.items()
        for key, entry in entries.items()
    )


CLAIMS = _load()
