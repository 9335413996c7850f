"""Where the configs are, and which choices they offer. It loads quickly, for `--help`."""

from pathlib import Path

CONFIG_NAME = "config"
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ and examples/ inside the package; a checkout has them beside src/.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"
EXAMPLES = CONF.with_name("examples")
GROUPS = ("data", "folds", "model", "problem", "method", "solver", "tracking", "experiment")


def choices(group: str, folder: Path = CONF) -> list[str]:
    """Return the group's choices in `folder` and in hspipe's own configs."""
    found = {
        path.relative_to(root / group).with_suffix("").as_posix()
        for root in (folder, CONF)
        for path in (root / group).rglob("*.yaml")
    }
    return sorted(found, key=lambda name: ("/" in name, name))
