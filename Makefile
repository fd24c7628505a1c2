# `make run` and `make test` each set up all that they need, in .venv.
#   make run ARGS="scenario=ts2 planner.alpha=0.1"
#   make test ARGS="-k scenario"
#   make run PYTHON=python3.12

VENV ?= .venv
PYTHONS := $(or $(PYTHON),python3 python3.13 python3.12 python3.11 python)
SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))
INSTALL := $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: run test lint clean

run: $(VENV)/.run
	@$(VENV)/bin/python -m sim $(ARGS)

test: $(VENV)/.test
	$(VENV)/bin/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: $(VENV)/.test
	$(VENV)/bin/python -m ruff check .
	$(VENV)/bin/python -m ruff format --check .
	$(VENV)/bin/python -m mypy
	$(VENV)/bin/lint-imports --no-cache

clean:
	rm -rf $(VENV) build dist *.egg-info .mypy_cache .ruff_cache .pytest_cache .hypothesis

# Each stamp is written last, so a set-up that was cut short is done again.
$(VENV)/.created:
	@for python in $(PYTHONS); do \
		"$$python" -c '$(SUPPORTED)' 2>/dev/null || continue; \
		echo "Creating $(VENV) with $$("$$python" --version)"; \
		"$$python" -m venv $(VENV) && touch $@ && exit 0; \
	done; \
	echo "Crossway needs Python 3.11, 3.12 or 3.13 with its venv module (python3-venv on Debian and Ubuntu)." >&2; \
	echo "Tried: $(PYTHONS). Name another with PYTHON=/path/to/python." >&2; \
	exit 1

$(VENV)/.run: pyproject.toml $(VENV)/.created
	@echo "Installing Crossway and its dependencies. This happens once, and takes a minute or two."
	@$(INSTALL) .
	@touch $@

$(VENV)/.test: pyproject.toml $(VENV)/.created
	@echo "Installing Crossway with every extra. This happens once, and takes a few minutes."
	@$(INSTALL) ".[dev,baselines,sweeps,highway,commonroad,logs,sumo,foxglove]"
	@touch $(VENV)/.run $@
