# Needs only Python 3.11 or later, git and make. Everything else goes into .venv.
PYTHON ?= $(shell for name in python3 python3.11 python3.12 python3.13 python3.14 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$name && break; done)
BIN := .venv/bin
LOWEST := build/lowest
DRAWS ?= 300
COMPILE := $(BIN)/python -c 'import sys; from hspipe.families.registry import FAMILIES; \
	[FAMILIES[name]().learner().compile() for name in sys.argv[1:]]'

export DO_NOT_TRACK := true
export DVC_NO_ANALYTICS := 1
export MLFLOW_DISABLE_TELEMETRY := true
export RAY_USAGE_STATS_ENABLED := 0
# Without cached bytecode, each of the many short processes takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: repro test test-long lint lowest ui install params pins

repro: .venv/installed-dvc  ## Run the default pipeline.
	PATH="$(CURDIR)/$(BIN):$$PATH" dvc repro

test: .venv/installed-dev  ## Run the tests.
	@# Numba compiles once here, instead of once in each test process.
	$(COMPILE) tree checklist & $(COMPILE) score scorecard; wait
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

test-long: .venv/installed-dev  ## Run the property tests on DRAWS seeded problems each.
	HSPIPE_TEST_DRAWS=$(DRAWS) $(BIN)/pytest -n 2 $$(grep -rl '^from tests.draws' --include='test_*.py' tests)

lint: .venv/installed-dev  ## Check style, types and the import rule.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lowest: | $(BIN)/uv  ## Run a smoke test on the lowest versions that pyproject.toml allows.
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		-r pyproject.toml --extra spss
	$(BIN)/uv pip install --quiet --python $(LOWEST) --no-deps --reinstall .
	env -u PYTHONPATH $(LOWEST)/bin/python .ci/smoke.py

ui: .venv/installed-dvc  ## Browse the tracked runs, at the address that it prints.
	$(BIN)/hspipe ui

install: .venv/installed-dev  ## Install the project with every development tool.

params: | $(BIN)/uv  ## Compose conf/ into params.yaml, in place of any applied experiment.
	rm -f params.lock
	$(BIN)/python -m hspipe.stages configure
	cd pipelines/paper && ../../$(BIN)/python -m hspipe.study.pipeline configure

pins: | $(BIN)/uv  ## Pin new dependencies. Delete constraints.txt first to upgrade all.
	echo uv | $(BIN)/uv pip compile pyproject.toml - --all-extras --python-version 3.11 \
		--no-annotate --no-header --quiet --output-file constraints.txt

$(BIN)/uv:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later was not found: set PYTHON." >&2; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt uv

# uv is several times faster, but only pip reads a mirror from pip's own settings.
.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt -e '.[$*]' \
		|| $(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	touch $@
