import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import ray
import yaml

from tests.shards.test_local_ray import has_namespaces
from tests.support import ROOT


def test_a_head_and_two_workers_in_namespaces():
    if not shutil.which("unshare") or not has_namespaces():
        pytest.skip("network namespaces cannot be made here: that takes root, unshare and ip")
    inner = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "--tb=short",
        "--durations=5",
        "tests/jobs/on_the_cluster.py",
    ]
    run = subprocess.run(
        [ROOT / "scripts" / "namespace-cluster", *inner],
        cwd=ROOT,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},  # bytecode shows which copy ran
        capture_output=True,
        text=True,
        timeout=900,  # on a new machine it compiles the kernels too
        check=False,
    )
    assert run.returncode == 0, run.stdout + run.stderr


def test_the_launcher_file_fits_rays_schema():
    schema = json.loads((Path(ray.__file__).parent / "autoscaler" / "ray-schema.json").read_text())
    launcher = yaml.safe_load((ROOT / "cluster" / "launcher.yaml").read_text())
    jsonschema.validate(launcher, schema)
    assert launcher["head_node_type"] in launcher["available_node_types"]


def test_the_other_recipes_parse_and_name_this_ray():
    job = next(yaml.safe_load_all((ROOT / "cluster" / "rayjob.yaml").read_text()))
    assert (job["kind"], job["spec"]["rayClusterSpec"]["rayVersion"]) == ("RayJob", ray.__version__)
    subprocess.run(["bash", "-n", ROOT / "cluster" / "slurm.sbatch"], check=True)


@pytest.mark.slow
def test_the_slurm_script_on_two_nodes():
    if not shutil.which("sbatch") or not has_namespaces():
        pytest.skip("it needs Slurm, munge and network namespaces")
    output = subprocess.check_output([ROOT / "scripts" / "namespace-slurm"], text=True)
    assert "optimal" in output and "3 Ray actors" in output and "10.213.0.2" in output
