# What is published under results/, in five parts. The runs have an MLflow experiment of their own,
# so that no other run finds its way in. Each part resumes, and ARGS=dry_run=true estimates its time.
RESULTS ?= $(ROOT)/results
FULL_METHODS ?= rctv rctv_auto rctv_nonlocal
FULL_PROTOCOLS ?= fitted stated
FITTED_ONLY_METHODS ?= $(quicker_methods)
NOISE_METHODS ?= rctv rctv_auto rctv_nonlocal mnf pca fasthyde ngmeet
CROP ?= 256,256
RENO_METHODS ?= $(quicker_methods)
RENO_SEEDS ?= 0,1,2
PINES_METHODS ?= $(quicker_methods)
SIZE_METHODS ?= rctv rctv_auto rctv_nonlocal lrmf tv_rpca
TRAIN_ARGS ?=
SLOW_METHODS ?= llrt kbr
SLOW_CASES ?= a b
CROP_SCENES ?= flowers
CROP_METHODS ?= all

quicker_methods = all -kbr -llrt -grn_net -hsi_cnn -hsi_denet
crop_option = 'dataset.loader.crop=$(call hydra_list,$(CROP))'
seeds_option = seed=$(subst $(space),$(comma),$(call words_of,$(RENO_SEEDS)))
results_make = $(MAKE) --no-print-directory -j 1 -f $(firstword $(MAKEFILE_LIST))
then_report = $(if $(is_dry_run),,results-report)
# A failed run shows in its table, and must not hold up the parts that follow.
results_bench = $(BIN)/rctv-bench experiment=$(1) tracking.experiment=results $(ARGS) \
	|| [ $$? -eq 1 ] || exit
# The same with the methods $(2), or nothing if there are none.
results_of = $(if $(strip $(2)),$(call results_bench,$(1) $(call methods_override,$(2))),:)

results_parts := $(addprefix results-,full noise studies networks slow)
results_studies := $(addprefix results-,reno sweeps pines size)
results_extras := results-crops results-ranking

.PHONY: results $(results_parts) $(results_studies) $(results_extras) results-slow-mixed \
	results-restore results-report results-tables results-confirm

results: ## Run the five parts of results/, and write it again after each
	@for part in $(results_parts); do $(results_make) $$part $(then_report) || exit; done

# Runs that are published count as finished, so a lost store costs nothing.
results-restore: | $(INSTALLED)
	@for folder in $(ROOT)/results $(filter-out $(ROOT)/results,$(RESULTS)); do \
		[ ! -f $$folder/runs.csv ] || \
		$(BIN)/python -m rctv.experiments.tracking.restore --experiment results $(store_options) \
			$$folder/runs.csv $$(ls $$folder/sweeps.csv 2>/dev/null) || exit; done

$(results_parts) $(results_studies) $(results_extras) results-report: results-restore

# Part 1. A method does all its runs before a slower one begins.
results-full: | $(INSTALLED)
	@$(foreach protocol,$(call words_of,$(FULL_PROTOCOLS)), \
		$(call results_of,cave protocol=$(protocol),$(FULL_METHODS));)
	@$(call results_of,cave protocol=fitted, \
		$(if $(filter fitted,$(call words_of,$(FULL_PROTOCOLS))),$(FITTED_ONLY_METHODS)))

# Part 2.
results-noise: | $(INSTALLED)
	@$(call results_of,instrument $(crop_option),$(NOISE_METHODS))
	@$(call results_of,instrument dataset=reno,$(NOISE_METHODS))
	@$(call results_of,community dataset=cave,$(NOISE_METHODS))

# Part 3.
results-studies: $(results_studies)

results-reno: | $(INSTALLED)
	@$(call results_of,reno $(seeds_option),$(RENO_METHODS))

results-sweeps: | $(INSTALLED)
	@for sweep in convergence rank tau_beta tau_lam; do \
		$(call results_bench,$$sweep dataset=reno); done

# The second command gives the pictures that need a reference a scene that may be shown.
results-pines: | $(INSTALLED)
	@$(call results_of,real dataset=indian_pines,$(PINES_METHODS))
	@$(call results_bench,demo dataset=indian_pines_clean protocol=fitted noise=a$(comma)f)

results-size: | $(INSTALLED)
	@$(call results_of,size,$(SIZE_METHODS))

# Part 4. Weights that are up to date are kept. Reno and Indian Pines lacked these columns.
results-networks: | $(INSTALLED)
	@$(if $(is_dry_run),echo "Training is not counted$(comma) nor are the runs of untrained networks.", \
		$(results_make) train ARGS='$(TRAIN_ARGS)')
	@$(call results_of,cave,$(NETWORKS))
	@$(call results_of,reno $(seeds_option),$(NETWORKS))
	@$(call results_of,real dataset=indian_pines,$(NETWORKS))

# Part 5. Case by case, so that stopping between two leaves no cell half done.
results-slow: | $(INSTALLED)
	@for case in $(call words_of,$(SLOW_CASES)); do \
		$(call results_of,cave noise=$$case,$(SLOW_METHODS)); done

results-slow-mixed: ## Complete results/ with KBR and LLRT in cases c to f
	@for case in c d e f; do $(results_make) results-slow SLOW_CASES=$$case $(then_report) || exit; done

# Two cheaper tables on crops, which part 1 supersedes.
results-crops: | $(INSTALLED)
	@for scene in $(call words_of,$(CROP_SCENES)); do \
		$(call results_of,cave "dataset.scenes=[$$scene]" $(crop_option),$(CROP_METHODS)); done

results-ranking: | $(INSTALLED)
	@$(call results_bench,ranking $(crop_option))

results-report: | $(INSTALLED)
	$(BIN)/rctv-report --experiment results $(store_options) --out $(RESULTS) --publishable \
		--no-page --curate
	$(embed_results)

results-tables: | $(INSTALLED) ## Rebuild the tables in results/ from its CSV files alone
	$(BIN)/rctv-report --from-csv $(RESULTS)/runs.csv $(wildcard $(RESULTS)/sweeps.csv) \
		--out $(RESULTS) --no-figures --no-page --curate
	$(embed_results)

results-confirm: | $(INSTALLED) ## Keep results/ current after a change that moves no score (METHODS=lrmf)
	@$(BIN)/python -m rctv.experiments.confirm --results $(RESULTS) $(chosen_methods) \
		$(if $(is_dry_run),--dry-run) $(filter-out dry_run=true,$(ARGS))
