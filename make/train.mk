# Training the three networks. docs/networks.md describes the schedules.
SCHEDULE ?= cpu
NETWORKS ?= grn_net hsi_cnn hsi_denet

training_data_cpu := cave_tuning
training_data_full := icvl_training
has_torch = $(BIN)/python -c 'import importlib.util as u; raise SystemExit(not all(map(u.find_spec, ["torch", "safetensors"])))'

.PHONY: train

train: | $(INSTALLED) ## Train the networks, installing PyTorch if need be (SCHEDULE=full NETWORKS=grn_net)
	$(if $(training_data_$(SCHEDULE)),,$(error SCHEDULE must be cpu or full))
	@$(has_torch) || $(BIN)/python -m pip install --disable-pip-version-check \
		-c $(ROOT)/requirements.lock -e "$(ROOT)[deep]"
	$(BIN)/rctv-data download $(training_data_$(SCHEDULE))
	@for network in $(call words_of,$(NETWORKS)); do \
		$(BIN)/rctv-train network=$$network schedule=$(SCHEDULE) $(ARGS) || exit; done
