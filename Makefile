# make demo: install everything into a virtual environment and run the demo.
# make test: the same install, then the tests. make lint: ruff and mypy.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

# enterprise needs scikit-sparse, which is compiled against SuiteSparse.
DEBIAN := build-essential git libsuitesparse-dev python3-dev python3-venv

# Install those of the given Debian packages that are missing.
define apt_install
	@if command -v dpkg-query >/dev/null; then \
	  missing=$$(for p in $(1); do \
	    dpkg-query -W -f='$${Status}' $$p 2>/dev/null | grep -q 'ok installed' || echo $$p; done); \
	  [ -z "$$missing" ] || { $(SUDO) apt-get update && \
	    $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $$missing; }; \
	else echo "Not Debian: install the equivalents of $(1) if a step below fails."; fi
endef

.PHONY: demo test lint docs browser

demo: $(VENV)/.installed
	$(BIN)/enterprise-anis demo --overwrite

test: $(VENV)/.developer
	$(BIN)/pytest -n auto --dist loadfile

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.developer
	$(BIN)/sphinx-build -W docs docs/_build

# The report's browser test is skipped without Chromium.
browser:
	$(call apt_install,chromium)

$(VENV)/.installed: setup.cfg
	$(call apt_install,$(DEBIAN))
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[offline]'
	touch $@

$(VENV)/.developer: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@
