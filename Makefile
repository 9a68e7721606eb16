# Each target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -q -rs -n auto --maxprocesses 4 --dist loadfile

# The tests start many processes, and each would compile sympy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-examples test-long test-lowest lint programs wheel-check benchmark reference

run: .venv/.run
	$(BIN)/pension-game solve
	$(BIN)/pension-game reproduce --out results
	$(BIN)/pension-game explore --out results/explorer.html

test: .venv/.dev
	$(PYTEST) -m "not examples and not long"

test-examples: .venv/.dev
	$(PYTEST) -m examples

test-long: .venv/.dev
	$(PYTEST) -m long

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

benchmark: .venv/.run .peers/.ready .release
	OMP_NUM_THREADS=1 $(BIN)/python -m experiments.benchmark --peers .peers/bin/python --release .release
	OMP_NUM_THREADS=1 $(BIN)/python -m experiments.benchmarks.fatrop
	$(BIN)/python -m experiments.benchmarks.slow_paths .release
	$(BIN)/python -m experiments.benchmarks.reliability
	OMP_NUM_THREADS=1 $(BIN)/python -m experiments.benchmarks.coverage

# Our own requirements at their lower bounds, in an environment of their own.
test-lowest:
	$(PYTHON) -m venv .lowest
	.lowest/bin/python -m pip install --quiet uv
	.lowest/bin/uv pip install --quiet --python .lowest --resolution lowest-direct --editable ".[dev]"
	OMP_NUM_THREADS=1 .lowest/bin/pytest -q -rs -n auto --maxprocesses 4 --dist loadfile

.release:
	git archive --prefix=.release/ 2f18b66 game solvers experiments | tar -x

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
