# docs/methods.md describes the search and the measurements.
FORCE ?=

chosen_methods = $(filter-out all,$(METHODS))

.PHONY: tune bench-baselines

tune: | $(INSTALLED) ## Search the methods' parameters into conf/tuned (METHODS=lrmf,rctv FORCE=1)
	$(BIN)/rctv-data download cave_tuning
	$(BIN)/python -m rctv.experiments.tune $(chosen_methods) $(if $(filter-out 0 no false,$(FORCE)),--force)

bench-baselines: | $(INSTALLED) ## Measure the baselines' time and memory (METHODS=lrmf,kbr)
	$(BIN)/python $(ROOT)/benchmarks/baselines.py $(chosen_methods)
