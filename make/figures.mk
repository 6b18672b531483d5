# The sensitivity, convergence and size plots. docs/report.md describes the variables.
DATASET ?=

# Unless one is named, the first that is on this machine. The last is built in.
sweep_datasets = dcmall reno indian_pines_clean
sweep_options = protocol=$(PROTOCOL) $(ARGS)
# quick=true would crop every size to the same one.
quick_shapes = [32,32,31],[64,64,31],[128,128,31]
size_options = $(call methods_override,$(METHODS)) \
	$(if $(is_quick),'dataset.loader.shape=$(quick_shapes)')

.PHONY: figures sweeps

sweeps: | $(INSTALLED) ## Run RCTV's rank, weight and convergence sweeps (DATASET=dcmall)
	$(if $(DATASET),$(call download,$(DATASET)))
	@for dataset in $(or $(DATASET),$(sweep_datasets)); do \
		$(BIN)/rctv-data check $$dataset >/dev/null 2>&1 && break; done; \
	echo "The sweeps run on $$dataset. DATASET=NAME chooses another data set, and downloads it."; \
	for name in rank tau_lam tau_beta convergence; do \
		$(BIN)/rctv-bench experiment=$$name dataset=$$dataset $(if $(is_quick),quick=true) \
			$(sweep_options) || exit; done

figures: sweeps ## Run the sweeps, then draw every figure of the runs in MLflow
	@$(call bench_and_report,experiment=size $(size_options) $(sweep_options))
