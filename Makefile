PYTHON ?= python3
VENV ?= .venv
# Extra options for the build of the package, such as -Csetup-args=-Dwerror=true.
BUILD_OPTIONS ?=
# How much slower than its baseline a microbenchmark may be.
SLOWDOWN ?= 25%

BIN := $(abspath $(VENV))/bin
PIP := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check --no-compile
MICROBENCH := "$(BIN)/python" -m pytest bench/micro --benchmark-storage=bench/results/micro \
	--benchmark-columns=min,median,rounds --benchmark-sort=name
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint sanitize races oldest cross latency fuzz docs pictures bench microbench \
	microbench-save microbench-compare clean

demo: $(VENV)/.has-package $(VENV)/.has-demo
	"$(BIN)/python" -m arealfast.demo

test: $(VENV)/.has-package $(VENV)/.has-test
	"$(BIN)/python" -m pytest $(ARGS)

lint: $(VENV)/.has-test $(VENV)/.has-lint
	"$(BIN)/python" -m ruff check
	"$(BIN)/python" -m ruff format --check
	"$(BIN)/python" -m mypy

sanitize: $(VENV)/.has-build $(VENV)/.has-test
	bash tools/sanitize address $(ARGS)

races: $(VENV)/.has-build $(VENV)/.has-test
	bash tools/sanitize thread $(or $(ARGS),tests/native/test_threads.py)

oldest:
	@mkdir -p build
	$(PYTHON) tools/oldest_versions.py >build/oldest.txt
	PIP_CONSTRAINT=build/oldest.txt $(MAKE) VENV=.venv-oldest test

cross: $(VENV)/.has-build
	bash tools/cross

latency: $(VENV)/.has-package $(VENV)/.has-test
	PYTHONPATH=tests "$(BIN)/python" -m support.interrupt_latency $(ARGS)

fuzz: $(VENV)/.has-package $(VENV)/.has-fuzz
	"$(BIN)/python" -m fuzz $(ARGS)

docs: $(VENV)/.has-package $(VENV)/.has-docs
	"$(BIN)/python" -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . build/docs
	@echo "Open build/docs/index.html"

pictures: $(VENV)/.has-package $(VENV)/.has-test
	"$(BIN)/python" tools/make_pictures.py

bench: $(VENV)/.has-package $(VENV)/.has-bench
	"$(BIN)/python" -m bench run $(ARGS)

microbench: $(VENV)/.has-package $(VENV)/.has-microbench
	$(MICROBENCH) $(ARGS)

microbench-save: $(VENV)/.has-package $(VENV)/.has-microbench
	$(MICROBENCH) --benchmark-save=baseline $(ARGS)

microbench-compare: $(VENV)/.has-package $(VENV)/.has-microbench
	$(MICROBENCH) --benchmark-compare --benchmark-compare-fail=min:$(SLOWDOWN) $(ARGS)

clean:
	rm -rf build dist $(VENV)/.has-package

# Dependency groups need pip 25.1.
$(VENV)/.has-pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("arealfast needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) "pip>=25.1"
	@touch $@

# An editable install compiles again at import after a change, so its build tools must stay.
$(VENV)/.has-package: $(VENV)/.has-build
	@echo "Compiling the C core. This takes a minute or two, once."
	$(PIP) --no-build-isolation --editable . -Cbuild-dir=build/$(notdir $(VENV)) $(BUILD_OPTIONS)
	@touch $@

.PRECIOUS: $(VENV)/.has-%
$(VENV)/.has-%: pyproject.toml | $(VENV)/.has-pip
	$(PIP) --group $*
	@touch $@
