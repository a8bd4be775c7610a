# Each target sets up .venv first. Only Python 3.10–3.13 and make are needed.
PYTHON ?= python3
BIN := .venv/bin
LOGIC := $(addprefix test/,config consensus control faults files importers methods model report results)
DEVICES := $(filter-out %/test_sharing.py,$(wildcard test/devices/test_*.py))
NODES := $(addprefix --ignore=,$(LOGIC) $(DEVICES))

.PHONY: demo microgrid test test-nodes test-logic test-ubuntu-22.04 test-jazzy lint bench

demo: .venv/run.stamp
	$(BIN)/pushsum run saadat

microgrid: .venv/run.stamp
	rm -f out/microgrid.html
	$(BIN)/pushsum plant islanding --report out/microgrid.html

# Tests on nodes mostly wait, so those that need no DDS run beside them.
test: .venv/test.stamp
	$(MAKE) --jobs=2 --keep-going test-nodes test-logic

test-nodes: .venv/test.stamp
	$(BIN)/pytest --quiet $(NODES)

test-logic: .venv/test.stamp
	nice $(BIN)/pytest --quiet $(LOGIC)
	$(BIN)/pytest --quiet $(DEVICES)

# It needs Python 3.10, as in `make test-ubuntu-22.04 PYTHON=python3.10`.
test-ubuntu-22.04: .venv-ubuntu-22.04/stamp
	$(<D)/bin/pytest --quiet $(ONLY)

test-jazzy: .venv-jazzy/stamp
	$(<D)/bin/pytest --quiet $(or $(ONLY),$(NODES))

lint: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/bench.stamp .venv-peer/stamp
	$(BIN)/python -m benchmarks $(ONLY)

.venv/run.stamp: setup.py
	$(PYTHON) -m venv .venv
	env -u ROS_DISTRO $(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q pushsum_agents
	touch $@

.venv/test.stamp: .venv/run.stamp
	env -u ROS_DISTRO $(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@

.venv/bench.stamp: .venv/test.stamp
	env -u ROS_DISTRO $(BIN)/pip install --quiet --editable '.[bench]'
	touch $@

# As a variable, the constraints also hold where pip builds a package.
.venv-ubuntu-22.04/stamp: setup.py test/ubuntu-22.04.txt
	@$(PYTHON) -c 'import sys; sys.version_info[:2] == (3, 10) or sys.exit("Ubuntu 22.04 has Python 3.10; name one with PYTHON=")'
	$(PYTHON) -m venv $(@D)
	env -u ROS_DISTRO PIP_CONSTRAINT=$(CURDIR)/test/ubuntu-22.04.txt $(@D)/bin/pip install --quiet --editable '.[test]'
	touch $@

# With ROS_DISTRO set, setup.py asks for no ROS wheels of its own.
.venv-jazzy/stamp: setup.py test/jazzy.txt
	$(PYTHON) -m venv $(@D)
	ROS_DISTRO=jazzy $(@D)/bin/pip install --quiet --requirement test/jazzy.txt --editable '.[test]'
	touch $@

# The peer is GPL and brings its own MPI, so it stays apart.
.venv-peer/stamp: benchmarks/peer-requirements.txt
	$(PYTHON) -m venv .venv-peer
	.venv-peer/bin/pip install --quiet --requirement $<
	touch $@
