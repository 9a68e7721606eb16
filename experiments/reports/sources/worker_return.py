"""Berbel: a worker's return from the public system."""

from collections.abc import Iterator

import pandas as pd

from experiments.figures.charts import return_chart
from experiments.figures.language import tr
from experiments.reports.comparison import Comparison, statements
from experiments.reports.document import Heading, Part, Plate
from game.actuarial.life_sources import load_life_table
from game.actuarial.public.returns import return_table, stand_in_disability


def title() -> str:
    """The report's title."""
    return tr(
        "A worker's return from the public system: Berbel",
        "El rendimiento del sistema público para un trabajador: Berbel",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    tables = (
        load_life_table("stand-in-men"),
        load_life_table("stand-in-women"),
        stand_in_disability(),
    )
    rows = pd.DataFrame(return_table(range(20, 51), *tables))
    points = (
        100 * rows.set_index(["sex", "married", "capped", "entry_age"])["real_return"].sort_index()
    )
    by_age = points.unstack("entry_age")
    women = points["women"] - points["men"]
    married = points.xs(True, level="married") - points.xs(False, level="married")
    capped = points.xs(True, level="capped") - points.xs(False, level="capped")
    yield (
        tr(
            "The article's mortality and disability tables are not printed, and its formulas "
            "are garbled in our copy. We derive them from its assumptions, under the rules of "
            "2001, and use stand-in tables. The survivor's 45% and the windows of the "
            "disability and survivor bases are our assumptions.",
            "Las tablas de mortalidad e invalidez del artículo no están impresas, y sus "
            "fórmulas son ilegibles en nuestra copia. Las deducimos de sus supuestos, con las "
            "reglas de 2001, y usamos tablas sustitutas. El 45 % de viudedad y los periodos "
            "de cálculo de las bases de invalidez y viudedad son supuestos nuestros.",
        )
    )
    yield Heading(tr("Returns", "Rendimientos"))
    yield Plate(
        "returns",
        return_chart(rows),
        rows,
        tr(
            "Real returns run from {:.2f}% to {:.2f}% a year.",
            "Los rendimientos reales van del {:.2f} % al {:.2f} % anual.",
            points.min(),
            points.max(),
        ),
    )
    yield from statements(
        "directions",
        tr("The article's directions", "Los signos del artículo"),
        [
            (
                text,
                bool(least > 0),
                tr(
                    "the least difference is {:.3f} points",
                    "la menor diferencia es de {:.3f} puntos",
                    least,
                ),
            )
            for text, least in (
                (
                    tr(
                        "The return rises with entry age",
                        "El rendimiento crece con la edad de entrada",
                    ),
                    by_age.diff(axis=1).min().min(),
                ),
                (tr("It is higher for the married", "Es mayor para los casados"), married.min()),
                (
                    tr(
                        "It is higher for single women than for single men",
                        "Es mayor para las solteras que para los solteros",
                    ),
                    women[False].min(),
                ),
                (
                    tr(
                        "The maximum pension lowers it, for an entry at 20",
                        "La pensión máxima lo reduce, si se entra a los 20",
                    ),
                    -capped.xs(20, level="entry_age").max(),
                ),
            )
        ],
    )
    yield Heading(tr("Printed figures", "Cifras impresas"))
    compared, mean = Comparison(), by_age.mean()
    for low, high, shown in ((20, 35, 0.1), (35, 45, 0.15), (45, 50, 0.2)):
        compared.approximate(
            tr(
                "Rise for each later year of entry, {} to {} (points)",
                "Aumento por cada año que se retrasa la entrada, de {} a {} (puntos)",
                low,
                high,
            ),
            shown,
            (mean[high] - mean[low]) / (high - low),
        )
    compared.approximate(
        tr(
            "Single women over single men, mean (points)", "Solteras sobre solteros, media (puntos)"
        ),
        0.66,
        women[False].mean(),
    )
    compared.approximate(tr("The same at 20", "Lo mismo a los 20"), 0.47, women[False, False, 20])
    compared.approximate(
        tr(
            "The maximum pension's penalty at 20 (points)",
            "Penalización por la pensión máxima a los 20 (puntos)",
        ),
        0.2,
        -capped.xs(20, level="entry_age").mean(),
    )
    compared.approximate(
        tr("Married over single men at 20 (points)", "Casados sobre solteros a los 20 (puntos)"),
        0.48,
        married["men", False, 20],
    )
    compared.approximate(
        tr(
            "Women's gain from marriage over men's",
            "Ganancia de las mujeres por casarse entre la de los hombres",
        ),
        0.33,
        married["women"].mean() / married["men"].mean(),
    )
    compared.out_of_reach(
        tr("The returns themselves", "Los propios rendimientos"),
        tr(
            "they are only plotted, and our copy has no figures",
            "solo aparecen en gráficos, que faltan en nuestra copia",
        ),
    )
    yield from compared.sheets()
