# make demo: install everything into a virtual environment and run the demo.
# make test: the same install, with tempo2 if conda can get it, then the tests.
# make lint: ruff and mypy.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
CONDA ?= $(firstword $(foreach name,micromamba mamba conda,$(shell command -v $(name))))
TEMPO2_HOME := $(abspath $(VENV))/tempo2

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

.PHONY: demo test lint docs browser tempo2

demo: $(VENV)/.installed
	$(BIN)/enterprise-anis demo --overwrite

test: $(VENV)/.developer tempo2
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

ifeq ($(CONDA),)
tempo2: $(VENV)/.installed
	@$(BIN)/python -c 'import libstempo' 2>/dev/null || \
	  echo "No micromamba, mamba or conda is on the PATH, so tempo2 is not installed: the tests of" \
	    "reading with tempo2 and of simulating with libstempo are skipped."
else
tempo2: $(VENV)/.tempo2
endif

$(TEMPO2_HOME)/include/tempo2.h: | $(VENV)/.installed
	rm -rf $(TEMPO2_HOME)
	$(CONDA) create --yes --quiet --prefix $(TEMPO2_HOME) --override-channels -c conda-forge tempo2

# libstempo holds the path of the tempo2 that it was built against, so no cached wheel will do.
# NumPy is bounded as in the tempo2 extra of setup.cfg.
# The .pth file gives $TEMPO2 a value whenever this environment's Python starts without one.
$(VENV)/.tempo2: | $(TEMPO2_HOME)/include/tempo2.h $(VENV)/.developer
	$(BIN)/pip install --quiet 'numpy<2.5'
	TEMPO2_PREFIX=$(TEMPO2_HOME) $(BIN)/pip install --quiet --no-cache-dir --force-reinstall \
	  --no-deps 'libstempo>=2.5.1'
	echo 'import os; os.environ.setdefault("TEMPO2", "$(TEMPO2_HOME)/share/tempo2")' > \
	  "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/tempo2_runtime.pth"
	$(BIN)/python -c 'import libstempo'
	touch $@

$(VENV)/.installed: setup.cfg
	$(call apt_install,$(DEBIAN))
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[offline]'
	touch $@

$(VENV)/.developer: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@
