"""Builds the compiled audio path into a wheel, for this distribution and for the root one."""

import runpy
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_NATIVE = Path(__file__).parent / "zonelock_client" / "native"


class CompileHook(BuildHookInterface):
    """Where the path cannot be built the install goes on, and the daemon runs NumPy's."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        builder = runpy.run_path(str(_NATIVE / "build.py"))
        self._scratch = tempfile.TemporaryDirectory()
        is_editable = version == "editable"
        try:
            libraries = builder["build"](_NATIVE if is_editable else Path(self._scratch.name))
        except (builder["BuildError"], OSError) as error:
            self.app.display_warning(f"the compiled audio path is left out: {error}")
            return
        if not is_editable:
            for path in libraries:
                build_data["force_include"][str(path)] = f"zonelock_client/native/{path.name}"
            build_data["pure_python"] = False
            # It does not link to Python, so any version can load it.
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data["tag"] = f"py3-none-{platform}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
