import configparser
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_folder_of_the_package_ships():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    files = [path for kind in ("py", "html") for path in (ROOT / "pyomo_uav").rglob(f"*.{kind}")]
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in files}
    assert set(setup["options"]["packages"].split()) == folders | {"pyomo_uav.data"}
