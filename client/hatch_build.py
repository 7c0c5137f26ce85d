"""Builds chainplace-client so that it shares no installed file with the full package.

Both hold the library and the stubs. If they installed them to the same paths, pip would let one
overwrite the other's files, and delete them on uninstalling. So this copy goes in a folder of its
own, which a .pth file puts on the path after the full package's copy.
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.builders.wheel import WheelBuilderConfig

FOLDER = "chainplace-client"


class ClientHook(BuildHookInterface[WheelBuilderConfig]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        library = root / "chainplace_client"
        is_sdist = (root / "PKG-INFO").exists()
        stubs = (root if is_sdist else root.parent / "proto") / "chainplace"
        included = build_data["force_include"]
        if self.target_name == "sdist":
            included[str(stubs)] = stubs.name
        elif version == "editable":
            included[self._path_file(f"{library.parent}\n{stubs.parent}\n")] = f"{FOLDER}.pth"
        else:
            included[self._path_file(f"{FOLDER}\n")] = f"{FOLDER}.pth"
            included.update({str(each): f"{FOLDER}/{each.name}" for each in (library, stubs)})

    def _path_file(self, text: str) -> str:
        self._scratch = TemporaryDirectory()  # Deleted with this hook, after the build.
        path = Path(self._scratch.name, "paths")
        path.write_text(text, encoding="utf-8")
        return str(path)
