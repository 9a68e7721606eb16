"""All of chapter 4, as `pension-game reproduce` does it. Run: python -m experiments.chapter4"""

from experiments import reproduce

CHANGES: dict = {}  # to the baseline; {"debt_scale": 1} gives the thesis's printed solutions
LANGUAGE = "en"  # or "es"
OUT = "results"


def main() -> None:
    """Write the report."""
    print(f"Wrote {reproduce(OUT, parameters=CHANGES, language=LANGUAGE)}")


if __name__ == "__main__":
    main()
