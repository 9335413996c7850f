vars:
  - stage: python pipelines/launch.py hspipe.stages

stages:
  configure:
    desc: Compose conf/ into params.yaml if it was edited, and point to a user's file.
    cmd: ${stage} configure
    deps: [conf]
    outs:
      - params.yaml: &kept
          cache: false
          persist: true
      - params.lock: *kept
      - artifacts/source: *kept
  ingest:
    cmd: ${stage} ingest
    deps:
      - artifacts/source
      - src/hspipe/__init__.py
      - src/hspipe/arrays.py
      - src/hspipe/cli
      - src/hspipe/config
      - src/hspipe/data
      - src/hspipe/errors.py
      - src/hspipe/escaping.py
      - src/hspipe/files.py
      - src/hspipe/messages.py
      - src/hspipe/methods/__init__.py
      - src/hspipe/methods/events.py
      - src/hspipe/methods/settings.py
      - src/hspipe/milp/__init__.py
      - src/hspipe/milp/program.py
      - src/hspipe/milp/registry.py
      - src/hspipe/stages/__init__.py
      - src/hspipe/stages/__main__.py
      - src/hspipe/stages/ingest.py
      - src/hspipe/stages/source.py
      - src/hspipe/tracking/__init__.py
      - src/hspipe/tracking/names.py
      - src/hspipe/tracking/settings.py
      - src/hspipe/version.py
    params: [data]
    outs: [artifacts/ingest]
  fold:
    cmd: ${stage} fold
    deps:
      - artifacts/ingest
      - src/hspipe/__init__.py
      - src/hspipe/arrays.py
      - src/hspipe/cli
      - src/hspipe/config
      - src/hspipe/data
      - src/hspipe/errors.py
      - src/hspipe/escaping.py
      - src/hspipe/files.py
      - src/hspipe/messages.py
      - src/hspipe/methods/__init__.py
      - src/hspipe/methods/events.py
      - src/hspipe/methods/settings.py
      - src/hspipe/milp/__init__.py
      - src/hspipe/milp/program.py
      - src/hspipe/milp/registry.py
      - src/hspipe/stages/__init__.py
      - src/hspipe/stages/__main__.py
      - src/hspipe/stages/ingest.py
      - src/hspipe/stages/source.py
      - src/hspipe/tracking/__init__.py
      - src/hspipe/tracking/names.py
      - src/hspipe/tracking/settings.py
      - src/hspipe/version.py
      - src/hspipe/stages/fold.py
    params: [folds]
    outs: [artifacts/folds.json]
  # From here on, a stage imports most of the package. .dvcignore leaves out the study.
  standardize:
    cmd: ${stage} standardize
    deps: [artifacts/ingest, artifacts/folds.json, src/hspipe]
    params: [data, standardize, model.confidence, seed]
    outs: [artifacts/preprocessing.json]
  warm_start:
    cmd: ${stage} warm_start
    deps: [artifacts/ingest, artifacts/folds.json, artifacts/preprocessing.json, src/hspipe]
    params:
      [standardize, model, start, search_effort, unconstrained_seconds, solver, time_limit, n_jobs,
       seed, frontier]
    outs: [artifacts/starts.json]
  solve:
    cmd: ${stage} solve
    deps:
      - artifacts/ingest
      - artifacts/folds.json
      - artifacts/preprocessing.json
      - artifacts/starts.json
      - src/hspipe
    params:
      [data, folds, standardize, model, start, search_effort, unconstrained_seconds, method, solver,
       time_limit, n_jobs, seed, frontier, tracking]
    outs: [artifacts/solve]
  evaluate:
    cmd: ${stage} evaluate
    deps:
      - artifacts/ingest
      - artifacts/folds.json
      - artifacts/preprocessing.json
      - artifacts/solve
      - src/hspipe
    params: [frontier]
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
