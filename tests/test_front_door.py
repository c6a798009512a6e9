import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import entropip
from tests.release.surface import MODULES

ROOT = Path(__file__).parents[1]


def run_script(folder, text):
    (folder / "run.py").write_text(f"import sys; sys.path.append({str(ROOT)!r})\n{text}")
    return subprocess.run([sys.executable, "run.py"], cwd=folder, capture_output=True, text=True)


def test_it_gives_every_public_name_and_no_other():
    public, modules = {}, [importlib.import_module(name) for name in MODULES]
    for module in modules:
        public |= {name: getattr(module, name) for name in module.__all__}
        modules += [one for n in module.__all__ if isinstance(one := public[n], type(sys))]
    assert {name: getattr(entropip, name) for name in entropip.__all__} == public


def test_importing_it_loads_no_library(tmp_path):
    assert (
        run_script(tmp_path, "import entropip; print('numpy' in sys.modules)").stdout == "False\n"
    )


@pytest.fixture
def crowded(tmp_path):
    (tmp_path / "bot.py").write_text("")
    (tmp_path / "strategies").mkdir()
    (tmp_path / "strategies" / "__init__.py").write_text("")
    (tmp_path / "strategies" / "mine.py").write_text("NAME = 'mine'")
    return tmp_path


def test_it_works_beside_a_users_own_bot_and_strategies(crowded):
    text = "from entropip import load_settings\nfrom strategies.mine import NAME\n"
    done = run_script(crowded, text + "print(load_settings('published').rule.hold, NAME)")
    assert done.stdout == "1 mine\n", done.stderr


def test_a_clash_that_came_first_is_named_with_its_cure(crowded):
    done = run_script(crowded, "import bot, entropip")
    assert "bot.py is imported as 'bot', a name that entropip needs: rename it." in done.stderr
