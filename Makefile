PYTHON ?= python3
SEEDS ?= 0:400
BIN := .venv/bin

.PHONY: demo test test-system campaign lint benchmark

demo: .venv/has-product
	$(BIN)/pidsync run launch/van_der_pol.toml

test: .venv/has-test
	$(BIN)/pytest

test-system: .venv/has-test
	$(BIN)/pytest -m system -n 2

campaign: .venv/has-test
	$(BIN)/pytest tests/campaign --seeds $(SEEDS) -n auto

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/has-test
	$(BIN)/pip install --quiet --disable-pip-version-check -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[$*]"
	touch $@ .venv/has-product
