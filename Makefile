# Each target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

# The tests start many processes, and each would compile sympy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint programs wheel-check benchmark reference

run: .venv/.run
	$(BIN)/pension-game solve
	$(BIN)/pension-game reproduce --out results
	$(BIN)/pension-game explore --out results/explorer.html

test: .venv/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -rs -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: .venv/.run
	$(BIN)/python docs/make_reference.py

programs:
	.ci/install-programs

wheel-check:
	PYTHON=$(PYTHON) .ci/check-wheel

benchmark: .venv/.run .peers/.ready
	$(BIN)/python -m experiments.benchmark --peers .peers/bin/python
	$(BIN)/python -m experiments.benchmarks.reliability

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ .venv/.run

# The peers pin other versions of casadi, so they have an environment of their own.
.peers/.ready:
	$(PYTHON) -m venv .peers
	.peers/bin/python -m pip install --quiet yapss rockit-meco control quantecon sympy
	touch $@
