vars:
  - stage: python ../launch.py hspipe.study.pipeline

# Each solve is filed under its own settings, so a stage can tell for itself what is left to do.
# Hence every stage always runs, keeps its outputs, and does not depend on the code.
stages:
  configure:
    desc: Compose conf/study.yaml into params.yaml.
    cmd: ${stage} configure
    always_changed: true
    outs:
      - params.yaml: &kept
          cache: false
          persist: true
  score:
    cmd: ${stage} score
    always_changed: true
    params: [budget, seed]
    outs:
      - results/score: *kept
  tree:
    cmd: ${stage} tree
    always_changed: true
    params: [budget, seed]
    outs:
      - results/tree: *kept
  pareto:
    cmd: ${stage} pareto
    always_changed: true
    params: [budget, seed]
    outs:
      - results/pareto: *kept
  report:
    cmd: ${stage} report
    always_changed: true
    deps: [results/score, results/tree, results/pareto]
    params: [budget, seed, published]
    outs:
      - results/report: *kept
