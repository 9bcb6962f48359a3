"""A user's own `sim.py`, `planner.py` or `controller.py` can hide Windkeel's package."""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("planner", "controller", "sim")


def refuse_name_clashes() -> None:
    """Raise an ImportError that names the file. The command simply looks past such files."""
    if _hiding_files() and _is_run_with_dash_m():
        del sys.path[0]  # `python -m` put the working folder there
    for name, path in _hiding_files().items():
        raise ImportError(
            f"{path} hides Windkeel's own package {name!r}: rename it, for instance to "
            f"my_{path.name}",
            name=name,
            path=str(path),
        )


def _hiding_files() -> dict[str, Path]:
    home, found = Path(__file__).resolve().parents[1], {}
    for name in PACKAGES:
        if (spec := find_spec(name)) and spec.origin:
            file = Path(spec.origin).absolute()
            path = file.parent if spec.submodule_search_locations else file
            if path.resolve() != home / name:
                found[name] = path
    return found


def _is_run_with_dash_m() -> bool:
    """While Python looks for the module of `-m`, the first argument is "-m"."""
    module = sys.orig_argv[-len(sys.argv)] if sys.argv[:1] == ["-m"] else ""
    return module.removeprefix("-m") == "windkeel" and not sys.flags.safe_path
