"""The text of game files that are hard to solve quickly. Any release can read it."""


def chain(states: int, cubic: float = 0, first_weight: float = 1) -> str:
    """A ring of stocks, each with its own control. Two players steer every other one each.

    `cubic` makes the rates nonlinear. A `first_weight` of -9 is a sign slip that leaves the
    leader's loss unbounded.
    """
    lines = [f'name = "chain {states}"', "discount = 0.05", 'leader = "A"']
    for k in range(states):
        rate = f"-{0.2 + 0.1 * k / states:.4f}*x{k} + 0.05*x{(k + 1) % states} + u{k}"
        rate += f" - {cubic}*x{k}^3" if cubic else ""
        lines += [f"[states.x{k}]", f"initial = {1 - k / states / 2:.3f}", f'rate = "{rate}"']
    stocks = {
        "A": [f"{first_weight if k == 0 else 1}*x{k}^2" for k in range(states)],
        "B": [f"2*(x{k} - 0.1)^2" for k in range(states)],
    }
    for first, (name, terms) in enumerate(stocks.items()):
        controls = [f"u{k}" for k in range(first, states, 2)]
        loss = " + ".join([*(f"{u}^2" for u in controls), *terms])
        lines += [f"[players.{name}]", f"controls = {controls}", f'minimize = "{loss}"']
    return "\n".join(lines)


# The stirred tank of Uppal, Ray and Poore (1974): two folds and a Hopf point in D.
REACTOR = """
discount = 0.05
parameters = { D = 0.1 }
states.x = { initial = 0.4, rate = "-x + D*(1 - x)*exp(y)" }
states.y = { initial = 0.4, rate = "-3*y + 14*D*(1 - x)*exp(y)" }
players.p = { controls = ["u"], minimize = "u^2" }
"""
