"""The cluster file for AWS, and a rehearsal of its guide on moto."""

import json
import re
import subprocess
import time
import tomllib
from collections import Counter
from contextlib import contextmanager
from fnmatch import fnmatch
from pathlib import Path
from unittest import mock

import pytest
import yaml
from packaging.requirements import Requirement

import fparun
from tests.needs import ROOT
from tests.runner.stand_ins import Moto, isolated

STACK = ROOT / "cluster-stack.yaml"
NODE_ANSWERS = {
    "command -v": "/usr/bin/docker",
    ".Config.Env": '["HOME=/home/ray"]',
    "printenv HOME": "/home/ray",
    ".Runtimes": "nvidia-container-runtime",
    "meminfo": "MemAvailable: 7000000 kB",
    ".State.Running": "false",
}


@pytest.fixture(scope="module")
def config():
    from ray.autoscaler._private.util import prepare_config

    return prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))


def test_the_cluster_file_passes_rays_schema(config):
    from ray.autoscaler._private.util import validate_config

    validate_config(config)


def test_the_guide_names_the_quotas_that_the_cluster_file_needs(config):
    vcpus = Counter()
    for node in config["available_node_types"].values():
        if "InstanceMarketOptions" in node["node_config"]:
            family, _, size = node["node_config"]["InstanceType"].partition(".")
            each = 4 * int(size.removesuffix("xlarge") or 1)
            quota = "G and VT" if family.startswith("g") else "Standard"
            vcpus[quota] += each * node["max_workers"]
    guide = (ROOT / "docs/guides/aws.md").read_text(encoding="utf-8")
    quotas = re.findall(r"All (G and VT|Standard).* Spot Instance Requests \| (\d+)", guide)
    assert {name: int(count) for name, count in quotas} == vcpus


def test_the_cluster_files_versions_are_the_projects(config):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = [*project["dependencies"], *project["optional-dependencies"]["cuda12"]]
    allowed = {each.name: each.specifier for each in map(Requirement, listed)}
    commands = " ".join(config["head_setup_commands"])
    pins = dict(re.findall(r"([\w-]+)==([\d.]+)", commands))
    assert {"ray", "numba", "cupy-cuda12x"} <= pins.keys()
    assert all(version in allowed[name] for name, version in pins.items())
    assert config["docker"]["image"].startswith(f"rayproject/ray:{pins['ray']}-")
    assert set(re.findall(r"fparun-(.*?)-py3", commands)) == {fparun.__version__}
    assert config["worker_setup_commands"] == config["head_setup_commands"]


def test_the_cluster_file_bills_little_and_opens_nothing(config):
    workers = dict(config["available_node_types"])
    assert workers.pop(config["head_node_type"])["resources"] == {"CPU": 0}
    for node_type in workers.values():
        assert node_type["min_workers"] == 0
        assert node_type["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert config["provider"]["cache_stopped_nodes"] is False
    assert config["idle_timeout_minutes"] <= 5
    assert config["auth_mode"] == "token"
    assert "--env RAY_AUTH_MODE=token" in config["docker"]["run_options"]
    assert "0.0.0.0" not in str(config)
    assert "latest/ray" not in str(config), "Ray's default is a nightly wheel"


class Nodes:
    """Stands in for SSH and rsync. It keeps the commands, and the file that the head is sent."""

    def __init__(self):
        self.commands = []
        self.heads_config = None

    def run(self, command, *arguments, **options):
        self.commands.append(text := " ".join(command))
        if command[0] == "rsync" and text.endswith("ray_bootstrap_config.yaml"):
            self.heads_config = json.loads(Path(command[-2]).read_text())
        return next((answer for key, answer in NODE_ANSWERS.items() if key in text), "").encode()


@contextmanager
def noting_calls():
    """Gives the set of the IAM actions that are called for meanwhile."""
    from botocore.client import BaseClient

    actions, call = set(), BaseClient._make_api_call

    def noting(client, operation, parameters):
        actions.add(f"{client.meta.service_model.signing_name}:{operation}")
        if "resolve:ssm" in parameters.get("ImageId", ""):
            actions.add("ssm:GetParameters")
        if "IamInstanceProfile" in parameters:
            actions.add("iam:PassRole")
        if "TagSpecifications" in parameters:
            actions.add("ec2:CreateTags")
        return call(client, operation, parameters)

    with mock.patch.object(BaseClient, "_make_api_call", noting):
        yield actions


def refused(actions, rights):
    return {action for action in actions if not any(fnmatch(action, right) for right in rights)}


def prepare_account():
    """Makes the stack, and fills in cluster.yaml. Returns the security group's id."""
    import boto3

    stacks = boto3.client("cloudformation")
    values = {"SshFrom": "203.0.113.7/32", "Bucket": "bucket"}
    stacks.create_stack(
        StackName="fparun",
        TemplateBody=STACK.read_text(),
        Parameters=[{"ParameterKey": k, "ParameterValue": v} for k, v in values.items()],
        Capabilities=["CAPABILITY_NAMED_IAM"],
    )
    group = stacks.describe_stacks()["Stacks"][0]["Outputs"][0]["OutputValue"]
    image = boto3.client("ec2").describe_images()["Images"][0]["ImageId"]
    text = (ROOT / "cluster.yaml").read_text()
    Path("cluster.yaml").write_text(text.replace("ami-FILL-IN", image).replace("sg-FILL-IN", group))
    Path("dist").mkdir()
    return group


def act_as_head(config):
    """Starts and ends a node of each type, through the calls that the autoscaler makes."""
    from ray.autoscaler._private.aws.node_provider import AWSNodeProvider

    provider = AWSNodeProvider(config["provider"], config["cluster_name"])
    provider.fillout_available_node_types_resources(config)
    tags = {"ray-node-type": "worker"}
    for name, node_type in config["available_node_types"].items():
        if name != config["head_node_type"]:
            provider.create_node(node_type["node_config"], tags | {"ray-node-name": name}, 1)
    workers = provider.non_terminated_nodes(tags)
    assert len(workers) == 3
    for worker in workers:
        assert provider.internal_ip(worker)
        provider.set_node_tags(worker, {"ray-node-status": "up-to-date"})
    provider.terminate_nodes(workers[:1])


@pytest.mark.slow
@isolated
def test_ray_up_and_down_need_only_the_rights_that_are_given(request):
    import boto3
    from ray.autoscaler import sdk
    from ray.autoscaler._private.command_runner import SSHCommandRunner

    folder, monkeypatch = map(request.getfixturevalue, ("tmp_path", "monkeypatch"))
    monkeypatch.chdir(folder)
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    request.addfinalizer(Moto().stop)
    ec2, iam = boto3.client("ec2"), boto3.client("iam")
    other = ec2.create_vpc(CidrBlock="10.1.0.0/16")["Vpc"]["VpcId"]
    subnet = ec2.create_subnet(VpcId=other, CidrBlock="10.1.0.0/24", AvailabilityZone="us-east-1f")
    public = {"SubnetId": subnet["Subnet"]["SubnetId"], "MapPublicIpOnLaunch": {"Value": True}}
    ec2.modify_subnet_attribute(**public)
    group = prepare_account()
    groups = ec2.describe_security_groups()["SecurityGroups"]

    nodes, sleep = Nodes(), time.sleep
    monkeypatch.setattr(SSHCommandRunner, "_run_helper", nodes.run)
    monkeypatch.setattr(subprocess, "Popen", mock.Mock(side_effect=AssertionError("a command ran")))
    monkeypatch.setattr(time, "sleep", lambda seconds: sleep(min(seconds, 0.05)))
    with noting_calls() as by_user:
        sdk.create_or_update_cluster("cluster.yaml", no_config_cache=True)
    with noting_calls() as by_head:
        act_as_head(nodes.heads_config)
    with noting_calls() as at_the_end:
        sdk.teardown_cluster("cluster.yaml")

    (role,) = iam.list_roles()["Roles"]
    assert not role["RoleName"].startswith("ray-"), "Ray made a role of its own"
    (policy,) = yaml.safe_load(STACK.read_text())["Resources"]["HeadRole"]["Properties"]["Policies"]
    rights = [right for each in policy["PolicyDocument"]["Statement"] for right in each["Action"]]
    assert {"ec2:RunInstances", "ec2:TerminateInstances"} <= by_head
    assert not refused(by_head, rights)
    guide = (ROOT / "docs/guides/aws.md").read_text()
    row = re.search(r"^\| `ray up` and `ray down` .*", guide, re.MULTILINE)[0]
    assert not refused(by_user | at_the_end, re.findall(r"`(\w+:[\w*]+)`", row))

    assert any("RAY_enable_autoscaler_v2=1" in command for command in nodes.commands)
    assert "~/.ray/auth_token" in nodes.heads_config["file_mounts"]
    assert ec2.describe_security_groups()["SecurityGroups"] == groups
    instances = [i for each in ec2.describe_instances()["Reservations"] for i in each["Instances"]]
    assert [instance["State"]["Name"] for instance in instances] == ["terminated"] * 4
    for node_type in nodes.heads_config["available_node_types"].values():
        assert node_type["node_config"]["SecurityGroupIds"] == [group]
        assert public["SubnetId"] not in node_type["node_config"]["SubnetIds"]
