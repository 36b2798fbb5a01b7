# Each target sets up the virtual environment that it needs.
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
VENV ?= .venv
DEV_VENV ?= .venv-dev

.PHONY: verify test test-slow lint wheel-check reports benchmarks

verify: $(VENV)/installed
	$(VENV)/bin/driftcheck verify --out out

test: $(DEV_VENV)/installed
	$(DEV_VENV)/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not slow"

test-slow: $(DEV_VENV)/installed
	$(DEV_VENV)/bin/pytest -q -n auto --maxprocesses 4 -m slow

lint: $(DEV_VENV)/installed
	$(DEV_VENV)/bin/ruff check .
	$(DEV_VENV)/bin/ruff format --check .
	$(DEV_VENV)/bin/mypy
	$(DEV_VENV)/bin/lint-imports

wheel-check:
	PYTHON=$(PYTHON) bash .ci/wheel-check

reports: $(VENV)/installed
	$(VENV)/bin/driftcheck verify --out reports

benchmarks: $(DEV_VENV)/installed
	$(DEV_VENV)/bin/pip install --quiet --editable '.[benchmarks]'
	for script in benchmarks/[a-z]*.py; do echo "$$script"; $(DEV_VENV)/bin/python $$script || exit; done

$(DEV_VENV)/installed: EXTRAS = [dev]
$(VENV)/installed $(DEV_VENV)/installed: pyproject.toml
	$(if $(PYTHON),,$(error driftcheck needs Python 3.11 or later; name one with make PYTHON=...))
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check --editable '.$(EXTRAS)'
	touch $@
