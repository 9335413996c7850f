# Hydra's own settings. They stand apart from config.yaml so that an experiment can override them.
defaults:
  - _self_
  - override /hydra/launcher: joblib
  - override /hydra/hydra_logging: none
  - override /hydra/job_logging: none

hydra:
  output_subdir: null
  sweep:
    dir: .
    subdir: .
