"""A formula's text as LaTeX, term by term. Nothing is reordered, simplified or worked out."""

import re
from collections.abc import Callable
from itertools import accumulate

from experiments.figures.language import tr

_NUMBER = re.compile(r"([0-9.]+)(?:e([-+]?[0-9]+))?")
_CALLS = {"log": r"\ln", "min": r"\min"}


def written_latex(text: str, name: Callable[[str], str]) -> str:
    """A quotient takes the factors before it, back to the last quotient or a spaced `*`."""

    def total(text: str) -> str:
        parts = _split(text.strip(), r"(?<![0-9]e)[-+]")
        return " ".join(part if k % 2 else product(part) for k, part in enumerate(parts)).strip()

    def product(text: str) -> str:
        done, run = "", list[str]()
        parts = ["*", *_split(text.strip(), r" \* |\*|/")]
        for sign, factor in zip(parts[::2], parts[1::2], strict=True):
            if sign == "/":
                above = bare(run[0]) if len(run) == 1 else " ".join(map(power, run))
                done, run = rf"{done} \frac{{{above}}}{{{bare(factor)}}}", []
            elif sign == " * ":
                done, run = " ".join([done, *map(power, run)]), [factor]
            else:
                run.append(factor)
        return " ".join([done, *map(power, run)]).strip()

    def bare(text: str) -> str:
        whole = text.strip().startswith("(") and len(_split(text, r"\^")) == 1
        return total(text.strip()[1:-1]) if whole else power(text)

    def power(text: str) -> str:
        base, *rest = _split(text.strip(), r"\^")
        return f"{{{atom(base)}}}^{{{bare(rest[1])}}}" if rest else atom(base)

    def atom(text: str) -> str:
        if number := _NUMBER.fullmatch(text):
            scale = rf" \times 10^{{{int(number[2])}}}" if number[2] else ""
            return number[1].replace(".", tr("latex.decimal_mark", ".")) + scale
        function, bracket, inner = text.removesuffix(")").partition("(")
        if not bracket:
            return text and f"{{{name(text)}}}"
        inside = ", ".join(map(total, _split(inner, ",")[::2]))
        if function in ("sqrt", "exp"):
            return rf"\sqrt{{{inside}}}" if function == "sqrt" else f"e^{{{inside}}}"
        left, right = "[]" if "(" in inside else "()"
        sized = r"\frac" in inside
        left, right = (rf"\left{left}", rf"\right{right}") if sized else (left, right)
        return f"{_CALLS[function] if function else ''}{left} {inside} {right}"

    return total(text)


def _split(text: str, signs: str) -> list[str]:
    """The parts between the signs that are outside all brackets, and those signs."""
    depths = list(accumulate((c == "(") - (c == ")") for c in text))
    parts, start = [], 0
    for found in re.finditer(signs, text):
        if not depths[found.start()]:
            parts += [text[start : found.start()], found[0]]
            start = found.end()
    return [*parts, text[start:]]
