import pytest

from rctv.experiments.tracking.environment import cpu_name

CPUINFO = "processor\t: 0\ncpu family\t: {}\nmodel\t\t: {}\nmodel name\t: {}\n\nprocessor\t: 1\n"


@pytest.mark.parametrize(
    ("cpuinfo", "expected"),
    [
        (CPUINFO.format(23, 49, "AMD EPYC"), "AMD EPYC (family 23, model 49)"),
        (CPUINFO.format(25, 17, "AMD EPYC"), "AMD EPYC (family 25, model 17)"),
        (CPUINFO.format(23, 49, "AMD EPYC 7402 24-Core"), "AMD EPYC 7402 24-Core"),
        ("processor\t: 0\nCPU part\t: 0xd0c\n", ""),
    ],
)
def test_a_cpu_without_a_number_gets_its_generation(cpuinfo, expected):
    assert cpu_name(cpuinfo) == expected
