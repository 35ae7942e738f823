PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The short asv pass: the three comparisons' timings at one size.
ASV_SHORT := '(epigraph|backends|refit\.Refit).*time_.*\(256,'

.PHONY: bench test test-all lint bench-asv bench-kernels

bench: $(VENV)/with-asv asv-machine
	$(BIN)/xproxbench info
	$(BIN)/asv run --python=same --quick --bench $(ASV_SHORT)
	$(BIN)/xproxbench run --out results/local $(ARGS)

test-all:
	$(MAKE) test ARGS='--all $(ARGS)'

test: lint
	$(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

lint: $(VENV)/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The whole asv suite on the last commit of main, saved under .asv/results.
bench-asv: $(VENV)/with-asv asv-machine
	$(BIN)/asv run --show-stderr $(ARGS) 'main^!'

bench-kernels: $(VENV)/with-test
	$(BIN)/pytest tests/kernels/test_speed.py --all --benchmark-enable --benchmark-only $(ARGS)

.PHONY: asv-machine
asv-machine: $(VENV)/with-asv
	test -f "$$HOME/.asv-machine.json" || $(BIN)/asv machine --yes

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
