import pytest

from seisrecon.pipeline.execute import resources


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(resources.os, "sched_getaffinity", lambda pid: range(64), raising=False)
    for name in ("CPUS_PER_TASK", "CPUS_ON_NODE", "MEM_PER_NODE", "MEM_PER_CPU"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)

    def lay_out(contents):
        for name, text in contents.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return lay_out


def test_a_parent_cgroup_limits_us(machine):
    machine(
        {"own": "0::/job/step\n", "job/memory.max": "100000000\n", "job/step/memory.max": "max"}
    )
    machine({"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"})
    assert (resources.allowed_cores(), resources.allowed_memory()) == (3, 80_000_000)


def test_version_one_cgroups(machine):
    machine(
        {"own": "5:memory:/a\n3:cpu,cpuacct:/a\n", "memory/a/memory.limit_in_bytes": "50000000"}
    )
    machine({"cpu,cpuacct/a/cpu.cfs_quota_us": "400", "cpu,cpuacct/a/cpu.cfs_period_us": "100"})
    assert (resources.allowed_cores(), resources.allowed_memory()) == (4, 40_000_000)


def test_slurm_limits_us(machine, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "5")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "10")
    assert (resources.allowed_cores(), resources.allowed_memory()) == (5, 40 * 2**20)


def test_memory_limits_the_workers():
    each = 370_000_000 + resources.PROCESS_BYTES
    assert resources.Resources(16, 3 * each + resources.PROCESS_BYTES).workers(370_000_000) == 3


def test_controllers_listed_in_another_order_than_they_are_mounted(machine):
    machine({"own": "3:cpuacct,cpu:/a b\n"})
    machine({"cpu,cpuacct/a b/cpu.cfs_quota_us": "200", "cpu,cpuacct/a b/cpu.cfs_period_us": "100"})
    assert resources.allowed_cores() == 2


def test_the_limit_at_which_we_would_be_throttled(machine):
    machine({"own": "0::/job\n", "job/memory.max": "max", "job/memory.high": "50000000"})
    assert resources.allowed_memory() == 40_000_000
