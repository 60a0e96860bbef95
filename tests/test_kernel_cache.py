import runpy
import shutil

import pytest

from tests.processes import ENVIRONMENT, ROOT, python


@pytest.mark.slow
def test_kernels_are_cached_from_a_read_only_install_by_ranks_that_start_together(tmp_path):
    shutil.copytree(ROOT / "fp_dedalus", tmp_path / "fp_dedalus", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "fp_dedalus/spectral/__pycache__").touch()  # not even root can make that folder now
    code = """
import fp_dedalus as fp
from fp_dedalus import parallel
from fp_dedalus.spectral import kernels
R = fp.evolve(fp.Model(coupling=[1], noise=0.2), 1).R[-1, 0]
if parallel.world().rank == 0:
    print(R, len(kernels.etdrk4_passes.stats.cache_hits), kernels.__file__)
"""
    options = {"cwd": tmp_path, "environment": ENVIRONMENT | {"XDG_CACHE_HOME": str(tmp_path / "cache")}}
    cold, warm = (python("-c", code, ranks=ranks, **options).stdout.split() for ranks in (2, 1))
    assert (cold[1], warm[1]) == ("0", "1")
    assert abs(float(cold[0]) - float(warm[0])) < 1e-15
    assert warm[2].startswith(str(tmp_path))


def test_a_full_quota_only_costs_the_cache(tmp_path):
    source = "from fp_dedalus.compiled import kernel\n@kernel\ndef scaled(x):\n    return {} * x\n"
    code = "import mine; print(mine.scaled(7), len(mine.scaled.stats.cache_hits))"
    # There is room for Numba's index, but not for the machine code.
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000));"

    def output(code):
        return python("-B", "-c", code, cwd=tmp_path).stdout.split()

    (tmp_path / "mine.py").write_text(source.format(2))
    assert output(code) == ["14", "0"]
    assert output(code) == ["14", "1"]
    (tmp_path / "mine.py").write_text(source.format(30))
    assert output(full + code) == ["210", "0"]
    assert output(code) == ["210", "0"]  # and not the older code, which is still on disk


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "garbage": lambda content: content[::-1],
    "a block of zeros": lambda content: content[:200] + bytes(100) + content[300:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"], ids=["index", "code"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, damage, suffix):
    source = tmp_path / "mine.py"
    source.write_text("from fp_dedalus.compiled import kernel\n@kernel\ndef doubled(x):\n    return 2 * x\n")

    def value_and_hits():
        doubled = runpy.run_path(str(source), run_name=__name__)["doubled"]
        return doubled(7), len(doubled.stats.cache_hits)

    assert value_and_hits() == (14, 0)
    (cached,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    cached.write_bytes(DAMAGE[damage](cached.read_bytes()))
    assert value_and_hits() == (14, 0)
    assert value_and_hits() == (14, 1)
