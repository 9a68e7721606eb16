"""Pension arithmetic, from which the game's parameters come. docs/plans.md and public.md."""

from game.actuarial.calculation import Calculation
from game.actuarial.life import LifeTable, value_annuity
from game.actuarial.life_sources import load_life_table
from game.actuarial.plans.bands import read_seniority, simulate_bands
from game.actuarial.plans.fund import deterministic_fund
from game.actuarial.plans.funding import value_members
from game.actuarial.plans.integration import Careers, Design, integrate
from game.actuarial.plans.members import value_career, value_census
from game.actuarial.plans.simulation import StochasticPlan, simulate_plan
from game.actuarial.plans.workforce import integrate_histories, integrate_payroll
from game.actuarial.public.balance_sheets import (
    balancing_rule,
    solvency_from_accounts,
    solvency_from_profiles,
)
from game.actuarial.public.notional import Economy, notional_accounts, notional_transition
from game.actuarial.public.population import project_population
from game.actuarial.public.projections import (
    decompose_spending,
    project_cohorts,
    project_ledger,
    project_revaluation,
    project_sustainability,
)
from game.actuarial.public.returns import return_table, worker_return
from game.actuarial.public.rules import base_from_history, first_pension, regulatory_base
from game.actuarial.public.solvency import (
    actuarial_balance,
    balance_sheet,
    balanced_scheme,
    hidden_asset,
)

__all__ = [
    "Calculation",
    "Careers",
    "Design",
    "Economy",
    "LifeTable",
    "StochasticPlan",
    "actuarial_balance",
    "balance_sheet",
    "balanced_scheme",
    "balancing_rule",
    "base_from_history",
    "decompose_spending",
    "deterministic_fund",
    "first_pension",
    "hidden_asset",
    "integrate",
    "integrate_histories",
    "integrate_payroll",
    "load_life_table",
    "notional_accounts",
    "notional_transition",
    "project_cohorts",
    "project_ledger",
    "project_population",
    "project_revaluation",
    "project_sustainability",
    "read_seniority",
    "regulatory_base",
    "return_table",
    "simulate_bands",
    "simulate_plan",
    "solvency_from_accounts",
    "solvency_from_profiles",
    "value_annuity",
    "value_career",
    "value_census",
    "value_members",
    "worker_return",
]
