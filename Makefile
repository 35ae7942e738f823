PYTHON ?= python3
VENV ?= .venv
COMMITS ?= main^!
GPU_RESULTS ?= results/gpu
# The releases that `make test-cupy` tries, each as CUDA's version and CuPy's.
CUPYS ?= 12-14.0 12-14.3 13-14.0 13-14.1 13-14.2
BIN := $(VENV)/bin
# The short asv pass: times at one size, and some of the gate's cases. tools/track.py has it too.
ASV_SHORT := '(epigraph|backends|refit\.Refit).*time_.*\(256,'
ASV_CASES := denoise shake ball ball-epigraph joint
ASV_COUNTS := '^gate.*_(solve|instructions|iterations|error)\(.(denoise|shake|ball|ball-epigraph|joint).\)'

.PHONY: bench test test-all test-cupy lint installs docs compare cases history gpu bench-asv bench-kernels

# A copy that git does not know has no commit to keep a history by.
bench: $(VENV)/with-asv asv-machine
	@if [ -e .git ]; then $(BIN)/python -m tools.track; fi
	@$(BIN)/xproxbench run --out results/local $(if $(wildcard .git),--history .asv/results) $(ARGS)

test-all: $(VENV)/with-test-all
	$(MAKE) test ARGS='--all $(ARGS)'

# Many tests start a Python, which would compile the package anew without its bytecode.
test: lint
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

# `xproxbench gpu` on the simulated GPU, from the checkout, with only the packages that it needs.
test-cupy: $(VENV)/with-test
	$(BIN)/python -m tools.cupy_releases $(VENV)/cupy $(CUPYS)

installs: $(VENV)/with-test
	$(BIN)/python -m tools.installs

lint: $(VENV)/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# QUICK=1 shows the slow examples without running them.
docs: $(VENV)/with-$(if $(QUICK),docs,gallery)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir .sphinx_cache $(ARGS) docs site
	@echo "The manual is site/index.html"

# The simulator's CuPy would clash with one for CUDA 12, so a real GPU has its own environment.
in_gpu_venv = extra=$(or $(CUDA),$$($(PYTHON) tools/cuda_extra.py)) && \
	$(MAKE) --no-print-directory VENV=$(VENV)/$$extra $(VENV)/$$extra/with-$$extra $(1)

gate = -m tools.compare $(if $(CASES),--case '$(CASES)') $(ARGS) $(if $(BASE),-- '$(BASE)')

# It installs the extras that the chosen cases need, and no others.
compare: $(VENV)/with-nothing
	@extras=$$($(BIN)/python $(subst tools.compare,tools.compare --extras,$(gate))) && \
	for extra in $$extras; do $(MAKE) --silent $(VENV)/with-$$extra || exit; done
ifeq ($(filter --gpu,$(ARGS)),)
	@$(BIN)/python $(gate)
else
	@$(call in_gpu_venv,$(VENV)/$$extra/with-asv) && $(VENV)/$$extra/bin/python $(gate)
endif

cases: $(VENV)/with-nothing
	@$(BIN)/python -m tools.compare --list

# The short pass on each commit of COMMITS that lacks it, and then its plots and asv's own pages.
history: $(VENV)/with-asv asv-machine
	XPROXBENCH_CASES='$(ASV_CASES)' $(BIN)/asv run --record-samples --skip-existing-successful \
		--bench $(ASV_SHORT) --bench $(ASV_COUNTS) $(ARGS) '$(COMMITS)'
	$(BIN)/xproxbench report --history .asv/results --out results/local/history
	$(BIN)/asv publish

gpu:
	@$(call in_gpu_venv) && $(VENV)/$$extra/bin/xproxbench gpu --out $(GPU_RESULTS) $(ARGS)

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
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter nothing,$*),,[$*])'
	touch $@
