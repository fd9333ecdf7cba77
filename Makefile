PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs bench lab notebooks record-release hunt

demo: .venv/installed-core
	@$(BIN)/appl transient --arrival 1 --service 2 --customers 10 --show covariance

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/site

hunt: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m hunt.run $(or $(FIRST),1000) $(or $(COUNT),1000) $(ONLY)

bench: .venv/installed-peers
	$(BIN)/python -m benchmarks $(ONLY)

lab: .venv/installed-lab
	$(BIN)/jupyter lab notebooks

notebooks: .venv/installed-dev
	$(BIN)/jupyter execute --inplace notebooks/*.ipynb

record-release: .venv/installed-dev
	$(BIN)/python tests/released/record.py $(or $(COMMIT),HEAD)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable "$(if $(filter core,$*),.,.[$*])"
	@touch $@
