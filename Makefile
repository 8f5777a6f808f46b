# Each target builds its own environment; PYTHON picks the interpreter.
PYTHON ?= python3
VENV ?= .venv
# The supported Pythons: the oldest is `requires-python` in pyproject.toml.
OLDEST = 3.11
NEWER = 3.12 3.13
# Without cached bytecode, each process that a test starts would compile pandas and SciPy again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-versions test-lowest lint pytest reference pictures bench

run: $(VENV)-run/ready
	$(VENV)-run/bin/pymoo-abc rpo --runs 10 --out results/ieee30

test: $(VENV)/ready
	$(MAKE) --jobs=2 lint pytest

test-versions: test-lowest $(NEWER:%=test-python%)

test-lowest: $(VENV)-uv/ready
	$(call test-under,$(OLDEST),lowest-direct)

test-python%: $(VENV)-uv/ready
	$(call test-under,$*,highest)

# Runs the tests in a new environment with Python $(1) and uv's resolution $(2).
# uv finds or fetches that Python; pyenv shows it only if PYENV_VERSION names it.
define test-under
	PYENV_VERSION=$(1) $(VENV)-uv/bin/uv venv --quiet --clear --python $(1) $(VENV)-$(1)-$(2)
	$(VENV)-uv/bin/uv pip install --quiet --python $(VENV)-$(1)-$(2) --resolution $(2) --editable ".[test]"
	touch $(VENV)-$(1)-$(2)/ready
	$(MAKE) pytest VENV=$(VENV)-$(1)-$(2)
endef

lint: $(VENV)/ready
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

# The power flow is compiled first, or each worker would compile it.
pytest: $(VENV)/ready
	$(VENV)/bin/python -c "from problems import IEEE30RPO; p = IEEE30RPO(); p.evaluate(p.present)"
	$(VENV)/bin/pytest -n 2 --dist worksteal

reference: $(VENV)/ready
	$(VENV)/bin/python docs/make_reference.py

pictures: $(VENV)/ready
	$(VENV)/bin/python docs/make_pictures.py

# mealpy's pins would hold NumPy below what we need; it runs without them.
bench: $(VENV)-bench/ready
	$(VENV)-bench/bin/pip install --quiet --no-deps mealpy
	$(VENV)-bench/bin/python benchmarks/overhead.py published

$(VENV)-run/ready: EXTRAS = power
$(VENV)-bench/ready: EXTRAS = bench
$(VENV)/ready: EXTRAS = test
$(VENV)-run/ready $(VENV)-bench/ready $(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --editable ".[$(EXTRAS)]"
	touch $@

$(VENV)-uv/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet "uv>=0.8"
	touch $@
