# Every target creates .venv and installs requirements.txt first, if that is needed.
PYTHON ?= python3
CHAPTERS ?= $(sort $(wildcard book/*.ipynb))

BIN := $(CURDIR)/.venv/bin
READY := .venv/installed

export PATH := $(BIN):$(PATH)
export OPENBLAS_NUM_THREADS := 1

# Each file's tests stay on one core, in order, since a chapter's cells share a kernel.
PARALLEL := --numprocesses=auto --dist=loadscope --no-loadscope-reorder
QUICK := $(PARALLEL) -m "not slow and not browser"
VECTOR_FEATURES := from numpy._core._multiarray_umath import __cpu_dispatch__ as f; print(*f)
OLDEST := .oldest_cache
NEWEST := .newest_cache
EXCHANGE := .pickle_cache
# The newest SciPy needs a newer Python than the oldest. uv finds this one, or downloads it.
NEWEST_PYTHON ?= 3.14
IN_RANGE := tests/core tests/datasets tests/estimators tests/reports tests/simulation \
	tests/book/test_imports.py
INSTALL := .venv/bin/uv pip install --quiet --python

.PHONY: help book test scalar quick lab lint refresh replicate assignments bench pins ranges

help:
	@sed -n 's/^\([a-z]*\):.*## /\1:/p' Makefile | awk -F: '{printf "make %-12s %s\n", $$1, $$2}'

$(READY): requirements.txt pyproject.toml
	@test -x .venv/bin/python || $(PYTHON) tools/python_range.py
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	@touch $@

book: $(READY) ## build the site from the stored outputs, and print where to open it
	rm -rf _build
	.venv/bin/jupyter-book build . --warningiserror --keep-going --quiet

test: $(READY) ## run the tests and re-execute every chapter
	.venv/bin/pytest --nbval $(PARALLEL) $(ARGS)

scalar: $(READY) ## re-execute every chapter with NumPy's vector instructions off
	MODEVCM_FULL= NPY_DISABLE_CPU_FEATURES="$$(.venv/bin/python -c '$(VECTOR_FEATURES)')" \
		.venv/bin/pytest --nbval $(PARALLEL) $(CHAPTERS)

quick: $(READY) ## run the quick tests alone, without the chapters, the site or the course
	.venv/bin/pytest $(QUICK) $(ARGS)

lab: $(READY) ## open the chapters in JupyterLab
	@.venv/bin/jupyter-trust $(CHAPTERS) > /dev/null
	.venv/bin/jupyter-lab $(ARGS) --LabApp.default_url=/lab/tree/book

lint: $(READY) ## check style, types, the workflow and the citation file
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	.venv/bin/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff

refresh: $(READY) ## re-execute the chapters and store their outputs
	.venv/bin/jupyter-nbconvert --to notebook --execute --inplace \
		--ExecutePreprocessor.record_timing=False \
		--Exporter.preprocessors=nbconvert.preprocessors.CoalesceStreamsPreprocessor $(CHAPTERS)

replicate: $(READY) ## run the whole simulation study
	.venv/bin/python benchmarks/replicate.py $(ARGS)

assignments: $(READY) ## make the students' copies of the assignments
	.venv/bin/python book/assignments/release.py $(ARGS)

bench: $(READY) ## measure speed, memory and accuracy
	.venv/bin/python benchmarks/run.py $(ARGS)

pins: $(READY) ## write requirements.txt from requirements.in, for every supported platform
	.venv/bin/python tools/pins.py write $(ARGS)

# Pickles pass between the three environments first, while two of them have no pyarrow.
# The oldest Matplotlib warns under pyparsing 3.3.
ranges: export MODEVCM_EXCHANGE := $(EXCHANGE)
ranges: $(READY) ## check the pins' wheels, and test under the oldest and the newest libraries
	.venv/bin/python tools/pins.py check
	rm -rf $(EXCHANGE)
	.venv/bin/uv venv --quiet --clear --python $(NEWEST_PYTHON) $(NEWEST)
	.venv/bin/uv venv --quiet --clear --python .venv/bin/python $(OLDEST)
	$(INSTALL) $(NEWEST) -r tools/ranges.txt -e ".[dask]"
	.venv/bin/python tools/pins.py oldest | \
		$(INSTALL) $(OLDEST) -r - -r tools/ranges.txt "pyparsing<3.3" -e .
	.venv/bin/pytest --quiet tests/storage -k other_versions
	$(NEWEST)/bin/pytest --quiet tests/storage tests/released
	$(OLDEST)/bin/pytest --quiet tests/storage
	$(NEWEST)/bin/pytest --quiet tests/storage -k other_versions
	$(INSTALL) $(NEWEST) pyarrow
	$(INSTALL) $(OLDEST) pyarrow
	$(NEWEST)/bin/pytest $(QUICK) $(IN_RANGE)
	$(OLDEST)/bin/pytest $(QUICK) $(IN_RANGE)
