defaults:
  - _self_
  - dataset: indian_pines_clean
  - protocol: stated
  - noise: c
  - method: rctv
  - metric: null
  - experiment: null
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

seed: 0  # of the noise
quick: false  # true: a 32×32 crop of the first scene; of the paper's cases, a and f
clip: false  # true: clip each estimate to [0, 1] before scoring it
curves: false  # true: MPSNR and MSSIM after each iteration, for methods that take a callback
held_out:  # the score of a run that has no clean cube
  passes: 1  # further calls of the method, off the clock; 3 to choose settings, 0 for no score
  width: 5  # bands in each hidden run
sweep: false  # true: these runs feed a plot and get no table
export: null  # a folder for each run's noisy, clean and denoised cubes, as .mat files
time_limit: null  # seconds for each call of a method, after which its run fails
dry_run: false  # true: check the configs and the data, estimate the time, and run nothing
tracking:
  uri: null  # null: MLFLOW_TRACKING_URI, or else mlflow.db in the working directory
  experiment: rctv

hydra:
  job:
    name: rctv-bench
    chdir: false
  # MLflow is the record. This folder holds only progress messages and a cluster's logs.
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: ${hydra.run.dir}
    subdir: .
  output_subdir: null
  callbacks:
    supervisor:
      _target_: rctv.experiments.bench.StartSupervision
  help:
    header: |
      Run denoisers on hyperspectral scenes and record each run in MLflow.
      Repeating a command skips what has finished and retries the rest.

        rctv-bench dataset=cave noise=c method=rctv method.tau=0.6
        rctv-bench -m noise=a,c method=rctv,lrmf hydra/launcher=joblib
        rctv-bench experiment=cave quick=true
    footer: |
      rctv-report turns the runs into tables and figures. --hydra-help lists Hydra's own flags.
