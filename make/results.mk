# What is published under results/. The runs have an MLflow experiment of their own, so that no
# other run finds its way in. Each part resumes, and ARGS=dry_run=true estimates its time.
RESULTS ?= $(ROOT)/results
FULL_METHODS ?= rctv rctv_auto rctv_nonlocal
FITTED_ONLY_METHODS ?= lrmf tv_rpca
FULL_PROTOCOLS ?= fitted stated
CROP ?= 256,256
CROP_SCENES ?= flowers
CROP_METHODS ?= all
RENO_METHODS ?= all,-kbr,-llrt
PINES_METHODS ?= all,-kbr,-llrt
SIZE_METHODS ?= rctv rctv_auto rctv_nonlocal lrmf tv_rpca

full_methods = $(FULL_METHODS) $(if $(filter fitted,$(protocol)),$(FITTED_ONLY_METHODS))
results_parts := $(addprefix results-,full crops ranking reno sweeps pines size)
# A failed run shows in its table, and must not hold up the parts that follow.
results_bench = $(BIN)/rctv-bench experiment=$(1) tracking.experiment=results $(ARGS) \
	|| [ $$? -eq 1 ] || exit

.PHONY: results $(results_parts) results-restore results-report results-tables

results: ## Run everything that results/ holds, most important first, and write it again
	@$(MAKE) --no-print-directory -j 1 -f $(firstword $(MAKEFILE_LIST)) \
		$(results_parts) $(if $(is_dry_run),,results-report)

# Runs that are published count as finished, so a lost store costs nothing.
results-restore: | $(INSTALLED)
	@$(BIN)/python -m rctv.experiments.tracking.restore --experiment results $(store_options) \
		$(wildcard $(addprefix $(ROOT)/results/,runs.csv sweeps.csv))

$(results_parts) results-report: results-restore

results-full: | $(INSTALLED)
	@$(foreach protocol,$(call words_of,$(FULL_PROTOCOLS)), \
		$(call results_bench,cave protocol=$(protocol) $(call methods_override,$(full_methods)));)

# Scene by scene, so that stopping between two leaves a complete table.
results-crops: | $(INSTALLED)
	@for scene in $(call words_of,$(CROP_SCENES)); do \
		$(call results_bench,cave "dataset.scenes=[$$scene]" \
		'dataset.loader.crop=$(call hydra_list,$(CROP))' $(call methods_override,$(CROP_METHODS))); done

results-ranking: | $(INSTALLED)
	@$(call results_bench,ranking 'dataset.loader.crop=$(call hydra_list,$(CROP))')

results-reno: | $(INSTALLED)
	@$(call results_bench,reno $(call methods_override,$(RENO_METHODS)))

results-sweeps: | $(INSTALLED)
	@for sweep in convergence rank tau_beta tau_lam; do \
		$(call results_bench,$$sweep dataset=reno); done

# The second command gives the pictures that need a reference a scene that may be shown.
results-pines: | $(INSTALLED)
	@$(call results_bench,real dataset=indian_pines $(call methods_override,$(PINES_METHODS)))
	@$(call results_bench,demo dataset=indian_pines_clean protocol=fitted noise=a$(comma)f)

results-size: | $(INSTALLED)
	@$(call results_bench,size $(call methods_override,$(SIZE_METHODS)))

results-report: | $(INSTALLED)
	$(BIN)/rctv-report --experiment results $(store_options) --out $(RESULTS) --publishable --no-page

results-tables: | $(INSTALLED) ## Rebuild the tables in results/ from results/runs.csv alone
	$(BIN)/rctv-report --from-csv $(RESULTS)/runs.csv --out $(RESULTS) --no-figures --no-page
