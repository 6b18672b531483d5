defaults:
  - _self_
  - dataset: cave_tuning
  - network: grn_net
  - schedule: cpu
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

cases: [a, b, c, d, e, f] # one model learns all that are listed
protocols: [stated, fitted]
device: auto # a GPU if there is one; or cpu, cuda:1, mps
checkpoint_every: 200 # steps; the loss is logged as often
validations: 10 # over the whole training
overwrite: false # whether to replace weights that another recipe made

hydra:
  searchpath: [pkg://rctv.conf]
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: multirun
    subdir: .
  job:
    chdir: false
  help:
    app_name: rctv-train
    header: Train one of the networks. The same command resumes an interrupted training.
    footer: "Example: rctv-train network=hsi_cnn schedule=full 'cases=[c]'"
    template: |
      ${hydra.help.header}

      network: grn_net, hsi_cnn, hsi_denet, or own for any torch.nn.Module
      schedule: cpu, full

      Any value below can be set, as in recipe.steps=500.

      $CONFIG
      ${hydra.help.footer}
