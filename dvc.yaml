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
      - artifacts/test-source: *kept
      - artifacts/band-rule: *kept
      - artifacts/problem: *kept
  ingest:
    cmd: ${stage} ingest
    deps:
      - artifacts/source
      - artifacts/test-source
      - src/hspipe/__init__.py
      - src/hspipe/arrays.py
      - src/hspipe/certify
      - src/hspipe/cli
      - src/hspipe/config
      - src/hspipe/data
      - src/hspipe/errors.py
      - src/hspipe/escaping.py
      - src/hspipe/families/__init__.py
      - src/hspipe/families/options.py
      - src/hspipe/families/syntax.py
      - src/hspipe/files.py
      - src/hspipe/garbage.py
      - src/hspipe/messages.py
      - src/hspipe/methods/__init__.py
      - src/hspipe/methods/events.py
      - src/hspipe/methods/own_rules.py
      - src/hspipe/methods/settings.py
      - src/hspipe/milp/__init__.py
      - src/hspipe/milp/program.py
      - src/hspipe/milp/registry.py
      - src/hspipe/modelling/__init__.py
      - src/hspipe/modelling/scenarios.py
      - src/hspipe/problem/__init__.py
      - src/hspipe/problem/cones.py
      - src/hspipe/problem/magnitudes.py
      - src/hspipe/rates
      - src/hspipe/stages/__init__.py
      - src/hspipe/stages/__main__.py
      - src/hspipe/stages/ingest.py
      - src/hspipe/tracking/__init__.py
      - src/hspipe/tracking/names.py
      - src/hspipe/tracking/settings.py
      - src/hspipe/version.py
    params:
      [data, model.maximize, model.minimize, model.subject_to, frontier.along, problem.name,
       problem.path, problem.sampler, problem.sampler_arguments, problem.sampler_seed,
       problem.draws, problem.test_draws]
    outs: [artifacts/ingest]
  fold:
    cmd: ${stage} fold
    deps:
      - artifacts/ingest
      - src/hspipe/__init__.py
      - src/hspipe/arrays.py
      - src/hspipe/certify
      - src/hspipe/cli
      - src/hspipe/config
      - src/hspipe/data
      - src/hspipe/errors.py
      - src/hspipe/escaping.py
      - src/hspipe/families/__init__.py
      - src/hspipe/families/options.py
      - src/hspipe/families/syntax.py
      - src/hspipe/files.py
      - src/hspipe/garbage.py
      - src/hspipe/messages.py
      - src/hspipe/methods/__init__.py
      - src/hspipe/methods/events.py
      - src/hspipe/methods/own_rules.py
      - src/hspipe/methods/settings.py
      - src/hspipe/milp/__init__.py
      - src/hspipe/milp/program.py
      - src/hspipe/milp/registry.py
      - src/hspipe/modelling/__init__.py
      - src/hspipe/modelling/scenarios.py
      - src/hspipe/problem/__init__.py
      - src/hspipe/problem/cones.py
      - src/hspipe/problem/magnitudes.py
      - src/hspipe/rates
      - src/hspipe/stages/__init__.py
      - src/hspipe/stages/__main__.py
      - src/hspipe/stages/ingest.py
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
    deps: [artifacts/ingest, artifacts/folds.json, artifacts/problem, src/hspipe]
    params: [data, standardize, model.confidence, model.overrides, model.promise, problem, seed]
    outs: [artifacts/preprocessing.json]
  warm_start:
    cmd: ${stage} warm_start
    deps:
      [artifacts/ingest, artifacts/folds.json, artifacts/preprocessing.json, artifacts/problem,
       src/hspipe]
    params:
      [standardize, model, start, search_effort, unconstrained_seconds, solver, time_limit, n_jobs,
       seed, frontier, problem]
    outs: [artifacts/starts.json]
  solve:
    cmd: ${stage} solve
    deps:
      - artifacts/ingest
      - artifacts/folds.json
      - artifacts/preprocessing.json
      - artifacts/starts.json
      - artifacts/band-rule
      - artifacts/problem
      - src/hspipe
    params:
      [data, folds, standardize, model, start, search_effort, unconstrained_seconds, method, solver,
       time_limit, n_jobs, seed, frontier, problem, tracking]
    outs: [artifacts/solve]
  evaluate:
    cmd: ${stage} evaluate
    deps:
      - artifacts/ingest
      - artifacts/folds.json
      - artifacts/preprocessing.json
      - artifacts/problem
      - artifacts/solve
      - src/hspipe
    params: [frontier, problem]
    outs: [artifacts/evaluate/plots, artifacts/evaluate/metrics.json]
    metrics: [artifacts/summary.json]

plots:
  - Objective:
      template: pipelines/plots/convergence.json
      x: iterate
      x_label: iterate (0 is the start)
      y:
        artifacts/evaluate/plots/convergence.csv: objective
      y_label: objective on the training rows
  - Requirements:
      template: pipelines/plots/requirements.json
      x: floor
      x_label: value of the rate, with a line for each fold
      y:
        artifacts/evaluate/plots/floors.csv: requirement
  - Precision by class:
      template: bar_horizontal
      x: precision
      x_label: precision, pooled over the folds
      y:
        artifacts/evaluate/plots/classes.csv: group
      y_label: rows and class
  - Recall by class:
      template: bar_horizontal
      x: recall
      x_label: recall, pooled over the folds
      y:
        artifacts/evaluate/plots/classes.csv: group
      y_label: rows and class
