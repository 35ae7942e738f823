PYTHON ?= python3
VENV ?= .venv
COMMITS ?= main^!
GPU_RESULTS ?= results/gpu
BIN := $(VENV)/bin
# The short asv pass: the three comparisons' timings at one size. tools/track.py has it too.
ASV_SHORT := '(epigraph|backends|refit\.Refit).*time_.*\(256,'

.PHONY: bench test test-all lint docs compare history gpu bench-asv bench-kernels

# A copy that git does not know has no commit to keep a history by.
bench: $(VENV)/with-asv asv-machine
	@if [ -e .git ]; then $(BIN)/python -m tools.track; fi
	@$(BIN)/xproxbench run --out results/local $(if $(wildcard .git),--history .asv/results) $(ARGS)

test-all:
	$(MAKE) test ARGS='--all $(ARGS)'

test: lint
	$(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

lint: $(VENV)/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# QUICK=1 shows the slow examples without running them.
docs: $(VENV)/with-$(if $(QUICK),docs,gallery)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir .sphinx_cache $(ARGS) docs site
	@echo "The manual is site/index.html"

compare: $(VENV)/with-asv $(VENV)/with-simulator asv-machine
	@test -n "$(BASE)" || { echo "Name the commit to compare with: make compare BASE=main~1"; exit 2; }
	$(BIN)/python -m tools.compare $(ARGS) -- '$(BASE)'

# The short pass on each commit of COMMITS that lacks it, and then its plots and asv's own pages.
history: $(VENV)/with-asv asv-machine
	$(BIN)/asv run --skip-existing-successful --bench $(ASV_SHORT) $(ARGS) '$(COMMITS)'
	$(BIN)/xproxbench report --history .asv/results --out results/local/history
	$(BIN)/asv publish

# The benchmarks run even if a test fails, since its failure is then worth sending in with them.
gpu: $(VENV)/with-cuda12
	@$(BIN)/python -c 'from xproxbench.backend.gpu import why_no_gpu as why; raise SystemExit(why())'
	$(MAKE) $(VENV)/with-test
	mkdir -p $(GPU_RESULTS)
	$(BIN)/pytest --all -k 'cupy or cuda-kernels' --junitxml $(GPU_RESULTS)/tests.xml $(GPU_TESTS); tests=$$?; \
	$(BIN)/xproxbench run backends --backend cupy --out $(GPU_RESULTS) $(ARGS) && \
	$(BIN)/xproxbench report results/reference $(GPU_RESULTS) --out $(GPU_RESULTS) && exit $$tests

# The whole asv suite on the last commit of main, saved under .asv/results.
bench-asv: $(VENV)/with-asv asv-machine
	$(BIN)/asv run --show-stderr $(ARGS) 'main^!'

bench-kernels: $(VENV)/with-test
	$(BIN)/pytest tests/kernels/test_speed.py --all --benchmark-enable --benchmark-only $(ARGS)

.PHONY: asv-machine
asv-machine: $(VENV)/with-asv
	@test -f "$$HOME/.asv-machine.json" || $(BIN)/asv machine --yes >/dev/null

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
