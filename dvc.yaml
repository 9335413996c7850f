vars:
  # Prefers the checkout's environment, so that .venv/bin/dvc works without activating it.
  - stage: PATH="$DVC_ROOT/.venv/bin:$PATH" python -m hspipe.stages

stages:
  configure:
    desc: Compose conf/ into params.yaml, and take the checksum of a user's file.
    cmd: ${stage} configure
    always_changed: true
    outs:
      - params.yaml:
          cache: false
          persist: true
      - artifacts/source.json
  ingest:
    cmd: ${stage} ingest
    deps:
      - artifacts/source.json
      - src/hspipe/cli/stages.py
      - src/hspipe/config
      - src/hspipe/data
      - src/hspipe/files.py
      - src/hspipe/stages
    params: [data]
    outs: [artifacts/ingest]
  fold:
    cmd: ${stage} fold
    deps:
      - artifacts/ingest
      - src/hspipe/cli/stages.py
      - src/hspipe/config
      - src/hspipe/data
      - src/hspipe/files.py
      - src/hspipe/stages
    params: [folds]
    outs: [artifacts/folds.json]
  standardize:
    cmd: ${stage} standardize
    deps:
      - artifacts/ingest
      - artifacts/folds.json
      - src/hspipe/cli/stages.py
      - src/hspipe/config
      - src/hspipe/data
      - src/hspipe/files.py
      - src/hspipe/stages
    params: [data, standardize, model.confidence, seed]
    outs: [artifacts/preprocessing.json]
  warm_start:
    cmd: ${stage} warm_start
    deps: [artifacts/ingest, artifacts/folds.json, artifacts/preprocessing.json, src/hspipe]
    params: [model, start, search_effort, unconstrained_seconds, solver, time_limit, seed, frontier]
    outs: [artifacts/starts.json]
  solve:
    cmd: ${stage} solve
    deps:
      - artifacts/ingest
      - artifacts/folds.json
      - artifacts/preprocessing.json
      - artifacts/starts.json
      - src/hspipe
    params: [model, start, search_effort, method, solver, time_limit, seed, frontier, tracking]
    outs: [artifacts/solve]
  evaluate:
    cmd: ${stage} evaluate
    deps:
      - artifacts/ingest
      - artifacts/folds.json
      - artifacts/preprocessing.json
      - artifacts/solve
      - src/hspipe
    outs: [artifacts/evaluate/plots]
    metrics: [artifacts/evaluate/metrics.json]

plots:
  - Objective:
      x: iterate
      y:
        artifacts/evaluate/plots/convergence.csv: [objective, surrogate_objective]
  - Floors beside the values reached:
      template: scatter
      x: floor
      y:
        artifacts/evaluate/plots/floors.csv: [train, test]
  - Precision by class:
      template: bar_horizontal
      x: precision
      y:
        artifacts/evaluate/plots/classes.csv: group
  - Recall by class:
      template: bar_horizontal
      x: recall
      y:
        artifacts/evaluate/plots/classes.csv: group
