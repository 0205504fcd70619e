# make.py does the work, so the same commands run where there is no make.
PYTHON ?= python3
SEED ?= 1

.PHONY: demo test lint docs clients

demo test lint docs clients:
	$(PYTHON) make.py $@ --seed $(SEED)
