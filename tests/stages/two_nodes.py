"""A sweep on two Ray nodes that share no folder, one of which is killed partway.

    python tests/stages/two_nodes.py

It needs Linux with `unshare` and `ip`, and takes a few minutes, so it is not among the tests.
Each node has its own network, mounts and processes. One cable joins them, and none leads out.
"""

import json
import os
import re
import secrets
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from mlflow import MlflowClient
from support import HSPIPE, ROOT, log, running, wait_until

HEAD, NODE = "10.77.0.1", "10.77.0.2"
SERVER, CLUSTER = f"http://{HEAD}:5000", f"{HEAD}:6379"
APART = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
TOOLS = Path(sys.executable).parent
JOBS, FOLDS = 4, 2
SWEEP = [*HSPIPE, "run", "-m", f"seed=range({JOBS})", f"folds.count={FOLDS}", "time_limit=600"]
SWEEP += ["method.work_limit=3"]
RAY_START = f"{TOOLS}/ray start --block --num-cpus=1 --disable-usage-stats"
RAY_START += " --object-store-memory=100000000"
# Without this file in HOME, Ray probes cloud metadata addresses as it starts.
OWN_HOME = "mkdir -p $HOME && echo {} > $HOME/ray_bootstrap_config.yaml"


def shell(command):
    subprocess.run(command, shell=True, check=True)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HEAD, port)) == 0


def results(folder):
    found = sorted(folder.glob("outputs/*/fold-*/result.json"))
    return {path.relative_to(folder): json.loads(path.read_text())["content"] for path in found}


def on_the_head(scratch):
    shell(f"ip link set lo up && {OWN_HOME}")
    names = ("server", "head", "node", "driver", "alone")
    server, head, node, driver, alone = folders = [scratch / name for name in names]
    for folder in folders:
        folder.mkdir()
    # The cable goes with the node, so the head's address is on a bridge.
    shell(f"ip link add hub type bridge && ip address add {HEAD}/24 dev hub && ip link set hub up")
    shell("ip link add head type veth peer name node && ip link set head master hub up")
    serve = [TOOLS / "mlflow", "server", "--host", HEAD, "--workers", "1"]
    start_head = f"{RAY_START} --head --node-ip-address={HEAD} --include-dashboard=false"
    # The node covers the scratch folder with an empty one, and waits for its end of the cable.
    start_node = (
        f"mount -t tmpfs tmpfs {scratch} && mkdir -p {driver}/outputs && cd {driver} && {OWN_HOME}"
        " && echo waiting && until ip link set node up 2>/dev/null; do sleep 0.1; done"
        f" && ip link set lo up && ip address add {NODE}/24 dev node"
        f" && {RAY_START} --address={CLUSTER} --node-ip-address={NODE}"
    )
    on_ray = ["hydra/launcher=ray", f"hydra.launcher.ray.init.address='{CLUSTER}'"]
    with running(serve, server) as tracker, running(start_head.split(), head) as first:
        wait_until(lambda: listening(5000), tracker)
        wait_until(lambda: "Ray runtime started" in log(head), first)
        with running([*APART, "sh", "-c", start_node], node) as second:
            wait_until(lambda: "waiting" in log(node), second)
            shell(f"ip link set node netns {second.pid}")
            wait_until(lambda: "Ray runtime started" in log(node), second)
            with running([*SWEEP, *on_ray, f"tracking.uri={SERVER}"], driver) as sweep:
                midway = re.compile(rf"ip={NODE}\).* (seed=\d+) fold 2: step 0")
                wait_until(lambda: midway.search(log(driver)), sweep)
                second.kill()
                early, cut = results(driver), midway.search(log(driver))[1]
                print(f"Killed the node in fold 2 of {cut}, with {len(early)} folds saved.")
                assert sweep.wait(900) == 0, log(driver)
        with running([*SWEEP, "hydra/launcher=basic", "tracking=none"], alone) as plain:
            assert plain.wait(900) == 0, log(alone)
        check(early, results(driver), results(alone), cut)


def check(early, saved, expected, cut):
    assert len(saved) == JOBS * FOLDS
    assert all(saved[path]["solves"] == record["solves"] for path, record in early.items())
    for path, record in expected.items():
        ours, theirs = (each["solves"][0]["iterates"][-1]["x"] for each in (saved[path], record))
        assert ours == theirs, path

    store = MlflowClient(SERVER)
    runs = store.search_runs([store.get_experiment_by_name("hspipe").experiment_id])
    [parent] = [run for run in runs if run.data.tags["kind"] == "experiment"]
    children = [
        run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id
    ]
    assert (parent.info.status, len(children)) == ("FINISHED", len(runs) - 1)
    unfinished = [(r.info.run_name, r.info.status) for r in children if r.info.status != "FINISHED"]
    assert unfinished == [(f"{cut} fold 2", "KILLED")]
    solves = [r for r in children if (r.data.tags["kind"], r.info.status) == ("solve", "FINISHED")]
    assert {run.info.run_id for run in solves} == {each["run_ids"][0] for each in saved.values()}
    assert all(store.get_run(run.info.run_id).outputs.model_outputs for run in solves)
    assert sum(run.data.tags["kind"] == "job" for run in children) == JOBS
    print(f"All {len(saved)} folds are saved, tracked once, and equal to those of one machine.")


def main():
    with tempfile.TemporaryDirectory(prefix="hs") as scratch:
        hidden = re.compile(r".*_proxy|RAY_ADDRESS|MLFLOW_TRACKING_URI", re.IGNORECASE)
        environment = {name: v for name, v in os.environ.items() if not hidden.fullmatch(name)}
        environment |= {"HOME": f"{scratch}/home", "RAY_TMPDIR": scratch, "RAY_DEDUP_LOGS": "0"}
        environment |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
        environment |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex()}
        environment |= {"MLFLOW_DISABLE_TELEMETRY": "true", "PYTHONUNBUFFERED": "1"}
        environment |= {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        environment |= {"MLFLOW_HTTP_REQUEST_TIMEOUT": "60"}  # one small machine runs it all
        command = [*APART, "--map-root-user", sys.executable, __file__, scratch]
        return subprocess.run(command, cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.exit(main())
    assert os.getpid() == 1, "this half runs only inside the namespaces that `main` makes"
    try:
        on_the_head(Path(sys.argv[1]))
    except BaseException:
        for path in Path(sys.argv[1]).glob("*/log"):
            print(f"{path}:\n{path.read_text()[-3000:]}")
        raise
