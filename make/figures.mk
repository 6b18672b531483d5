# The sensitivity, convergence and size plots. docs/report.md describes the variables.
DATASET ?= dcmall

sweep_options = protocol=$(PROTOCOL) $(ARGS)
# quick=true would crop every size to the same one.
size_options = $(call methods_override,$(METHODS)) \
	$(if $(is_quick),'dataset.loader.shape=[32,32,31],[64,64,31],[128,128,31]')

.PHONY: figures sweeps

sweeps: | $(INSTALLED) ## Run RCTV's rank, weight and convergence sweeps (DATASET=dcmall)
	$(call download,$(DATASET))
	@for name in rank tau_lam tau_beta convergence; do \
		$(BIN)/rctv-bench experiment=$$name dataset=$(DATASET) $(if $(is_quick),quick=true) \
			$(sweep_options) || exit; done

figures: sweeps ## Run the sweeps, then draw every figure of the runs in MLflow
	@$(call bench_and_report,experiment=size $(size_options) $(sweep_options))
