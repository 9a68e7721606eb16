"""Sánchez (2017): the reforms in general equilibrium, on the example `spain`."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.figures.economy import plot_panels, welfare_table
from experiments.figures.language import term, tr
from experiments.reports.comparison import Comparison, statements
from experiments.reports.document import Heading, Part, Plate, Sheet
from game.actuarial.economy import Reform, solve_economy
from game.actuarial.economy.reading.inputs import EXAMPLES
from game.actuarial.public.rules import REPEALED

_MARKED = re.compile(r"(\w+) = (.+?)  # (printed|fitted|stand-in)(?:: (.+))?")


def title() -> str:
    """The report's title."""
    return tr(
        "Spain's reforms in general equilibrium, after Sánchez (2017)",
        "Las reformas españolas en equilibrio general, según Sánchez (2017)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    reform = solve_economy("spain")
    yield tr(
        "The paper prints only part of its calibration, so this is not its equilibrium, and no "
        "forecast. The rules are those of 2011 and 2013, and not current law. Households know of "
        "them from 2001. Every check of the equilibrium holds to {:.0e}.",
        "El artículo solo imprime parte de su calibración, así que este no es su equilibrio ni una "
        "previsión. Las reglas son las de 2011 y 2013, y no la ley vigente. Los hogares las "
        "conocen "
        "desde 2001. Todas las comprobaciones del equilibrio se cumplen con un error de {:.0e}.",
        max(reform.checks.values()),
    )
    yield tr(
        REPEALED,
        "Las reglas de 2013, su factor de sostenibilidad y su índice, se derogaron en 2021.",
    )
    yield Heading(tr("The paper's findings", "Los resultados del artículo"))
    yield from statements(
        "findings",
        tr("Its statements, in our economy", "Sus enunciados, en nuestra economía"),
        _findings(reform),
    )
    yield from _comparison(reform).sheets()
    yield Heading(tr("The equilibrium", "El equilibrio"))
    yield from _plates(reform)
    yield Heading(tr("Inputs", "Datos de partida"))
    yield tr(
        "The population of 2000 to 2015 is from {}.",
        "La población de 2000 a 2015 procede de {}.",
        "UN World Population Prospects 2024 (CC BY 3.0 IGO)",
    )
    yield _inputs()


def _findings(reform: Reform) -> list[tuple[str, bool, str]]:
    """Sections 4.2.4 and 4.5.5."""
    new, old = _by_year(reform)
    retiring = np.diff(reform.profiles["retired_after"], prepend=0)
    ages, span = reform.profiles["age"], slice(2014, 2060)
    saving = [path["saving_rate"].loc[span].mean() for path in (new, old)]
    later = [state["retirement_age"] for state in (reform.after, reform.baseline["after"])]
    empty = new.index[new["reserve_fund"] > 0].max() + 1
    return [
        (
            tr("The reforms raise saving", "Las reformas elevan el ahorro"),
            saving[0] > saving[1],
            tr(
                "{:.1%} of output against {:.1%}, over 2014 to 2060",
                "{:.1%} del PIB frente al {:.1%}, entre 2014 y 2060",
                *saving,
            ),
        ),
        (
            tr("The reforms delay retirement", "Las reformas retrasan la jubilación"),
            later[0] > later[1],
            tr(
                "{:.1f} against {:.1f}, in the long run",
                "{:.1f} frente a {:.1f}, a largo plazo",
                *later,
            ),
        ),
        (
            tr(
                "The commonest age of retirement becomes 70",
                "La edad de jubilación más común pasa a ser 70",
            ),
            ages[retiring.argmax()] == 70,
            tr(
                "it is {}, for {:.0%} of a cohort, in the long run",
                "es {}, para el {:.0%} de una cohorte, a largo plazo",
                ages[retiring.argmax()],
                retiring.max(),
            ),
        ),
        (
            tr("The reserve fund runs out in 2017", "El fondo de reserva se agota en 2017"),
            empty == 2017,
            tr("it runs out in {}", "se agota en {}", empty),
        ),
    ]


def _by_year(reform: Reform) -> list[pd.DataFrame]:
    return [pd.DataFrame(path).set_index("year") for path in (reform.path, reform.baseline["path"])]


def _comparison(reform: Reform) -> Comparison:
    compared, path = Comparison(), _by_year(reform)[0]
    fitted, cover = (
        tr("a target of the fit", "objetivo del ajuste"),
        path["pension_balance"] / path["pension_spending"],
    )
    for what, shown, ours in (
        (
            tr("Contributions over output, 2014", "Cotizaciones entre PIB, 2014"),
            0.0951,
            path["contributions"][2014],
        ),
        (
            tr("Pensions over output, 2014", "Pensiones entre PIB, 2014"),
            0.1077,
            path["pension_spending"][2014],
        ),
        (tr("Surplus over pensions, 2003", "Superávit entre pensiones, 2003"), 0.2, cover[2003]),
        (
            tr("Mean retirement age, 2014", "Edad media de jubilación, 2014"),
            64,
            path["retirement_age"][2014],
        ),
    ):
        compared.used(what, shown, ours, note=fitted)
    compared.approximate(
        tr("Old-age ratio", "Tasa de dependencia"),
        (0.27, 0.63),
        path["old_age_ratio"][[2014, 2050]],
        ("2014", "2050"),
        tr("ours is 65 and over, against 20 to 64", "la nuestra es de 65 o más entre 20 a 64"),
    )
    compared.approximate(
        tr("Mean growth of output, 2014 to 2060", "Crecimiento medio del PIB, 2014 a 2060"),
        0.014,
        path["output_growth"].loc[2014:2060].mean(),
        note=tr(
            "employment rates and education do not rise here",
            "aquí no suben las tasas de empleo ni la educación",
        ),
    )
    compared.approximate(
        tr("The system's balance over output, 2014", "Saldo del sistema entre PIB, 2014"),
        -0.0128,
        path["pension_balance"][2014],
        note=tr("no other income or benefits here", "aquí no hay otros ingresos ni prestaciones"),
    )
    compared.out_of_reach(
        tr("The paper's paths", "Las sendas del artículo"),
        tr("its calibration is printed only in part", "su calibración solo se imprime en parte"),
    )
    return compared


def _plates(reform: Reform) -> Iterator[Plate]:
    new, old = _by_year(reform)
    gains = welfare_table(reform)
    worst = gains.loc[gains["gain"].idxmin()]

    def plate(name: str, heading: str, panels: str, text: str) -> Plate:
        names = panels.split()
        data = pd.DataFrame(reform.profiles)
        if series := [k for k in names if k in new]:
            data = new[series].join(old[series].add_suffix("_baseline")).reset_index()
        return Plate(
            name, plot_panels(reform, heading, names), gains if name == "welfare" else data, text
        )

    def in_2050(name: str, english: str, spanish: str) -> str:
        return tr(english, spanish, new[name][2050], old[name][2050])

    yield plate(
        "spending",
        tr("Spending on pensions", "El gasto en pensiones"),
        "pension_spending benefit_ratio revaluation",
        in_2050(
            "pension_spending",
            "In 2050 pensions take {:.1%} of output, against {:.1%} with no reform.",
            "En 2050 las pensiones suponen el {:.1%} del PIB, frente al {:.1%} sin reforma.",
        ),
    )
    yield plate(
        "balance",
        tr("The system's balance, and who pays it", "El saldo del sistema y quién lo paga"),
        "pension_balance reserve_fund income_tax",
        in_2050(
            "income_tax",
            "Once the fund is empty, the income tax covers the deficit. In 2050 it is {:.1%}, "
            "against {:.1%}. It also follows the given path of debt.",
            "Agotado el fondo, el impuesto sobre la renta cubre el déficit. En 2050 es del "
            "{:.1%}, frente al {:.1%}. También sigue la senda dada de la deuda.",
        ),
    )
    yield plate(
        "prices",
        tr("Saving and prices", "El ahorro y los precios"),
        "saving_rate capital_output interest_rate wage",
        in_2050(
            "interest_rate",
            "In 2050 capital earns {:.1%} before tax, against {:.1%}. The level is high because "
            "households are as impatient as printed, and are the only savers.",
            "En 2050 el capital rinde un {:.1%} antes de impuestos, frente al {:.1%}. El nivel "
            "es alto porque los hogares son tan impacientes como se imprime, y nadie más ahorra.",
        ),
    )
    yield plate(
        "retirement",
        tr("The age of retirement", "La edad de jubilación"),
        "retirement_age retired",
        in_2050(
            "retirement_age",
            "In 2050 the mean is {:.1f}, against {:.1f}. Before the reforms some retire earlier, "
            "to keep the old rules.",
            "En 2050 la media es {:.1f}, frente a {:.1f}. Antes de las reformas algunos se "
            "jubilan antes, para conservar las reglas antiguas.",
        ),
    )
    yield plate(
        "profiles",
        tr("A mean life in the long run", "Una vida media a largo plazo"),
        "income consumption assets",
        tr(
            "Smaller pensions mean lower taxes at work, and more assets at retirement. With no "
            "annuities, consumption falls in old age.",
            "Con pensiones menores se pagan menos impuestos al trabajar y se llega a la "
            "jubilación con más activos. Sin rentas vitalicias, el consumo cae en la vejez.",
        ),
    )
    yield plate(
        "welfare",
        tr("Who gains from the reforms", "Quién gana con las reformas"),
        "welfare",
        tr(
            "Those who enter in {:.0f} lose most: {:.1%} of their remaining consumption. In the "
            "long run the gain is {:.1%}.",
            "Quienes entran en {:.0f} son los que más pierden: el {:.1%} de su consumo restante. "
            "A largo plazo la ganancia es del {:.1%}.",
            worst["entry_year"],
            -worst["gain"],
            reform.welfare["long_run"],
        ),
    )


def _inputs() -> Sheet:
    """Each line of the example, with the mark beside it. The marks' details are in English."""
    rows, table = [], ""
    for line in EXAMPLES["spain"].read_text(encoding="utf-8").splitlines():
        if line.startswith("["):
            table = line.strip("[]") + "."
        elif marked := _MARKED.fullmatch(line):
            rows.append((table + marked[1], marked[2], marked[3], marked[4] or ""))
    data = pd.DataFrame(rows, columns=["key", "value", "origin", "detail"])
    headings = tr("Key Value Origin Detail", "Clave Valor Origen").split()
    shown = data.assign(origin=data["origin"].map(term)).iloc[:, : len(headings)]
    return Sheet(
        "inputs",
        tr("The example spain", "El ejemplo spain"),
        data,
        shown.set_axis(headings, axis=1),
    )
