"""Pension arithmetic, from which the game's parameters come. docs/plans.md and public.md."""

from game.actuarial.life import LifeTable, load_life_table
from game.actuarial.plans.fund import deterministic_fund
from game.actuarial.plans.funding import value_members
from game.actuarial.plans.integration import Careers, Design, integrate
from game.actuarial.plans.simulation import StochasticPlan, simulate_plan
from game.actuarial.public.notional import notional_accounts
from game.actuarial.public.population import project_population
from game.actuarial.public.returns import worker_return
from game.actuarial.public.rules import first_pension, regulatory_base
from game.actuarial.public.solvency import balance_sheet

__all__ = [
    "Careers",
    "Design",
    "LifeTable",
    "StochasticPlan",
    "balance_sheet",
    "deterministic_fund",
    "first_pension",
    "integrate",
    "load_life_table",
    "notional_accounts",
    "project_population",
    "regulatory_base",
    "simulate_plan",
    "value_members",
    "worker_return",
]
