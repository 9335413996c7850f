"""python small_fasterrisk.py GIVEN.npz FITTED.npz, run by the interpreter that has FasterRisk."""

import sys
import time

import numpy as np
from fasterrisk.fasterrisk import RiskScoreOptimizer


def main(given_path: str, fitted_path: str) -> None:
    given = np.load(given_path)
    X, y = given["X"].astype(float), np.where(given["y"], 1.0, -1.0)
    began = time.process_time()
    optimizer = RiskScoreOptimizer(X, y, k=int(given["lines"]), parent_size=5)
    optimizer.optimize()
    _, _, pool = optimizer.get_models()
    np.savez(fitted_path, pool=pool, seconds=time.process_time() - began)


if __name__ == "__main__":
    main(*sys.argv[1:])
