"""The RPCs, as the .proto files have them, and what docs/api.md says of them."""

import importlib
import re

from tests.support import ROOT

PROTOS = sorted((ROOT / "proto/sidestep_api/v1").glob("*.proto"))
_MODULES = [importlib.import_module(f"sidestep_api.v1.{path.stem}_pb2") for path in PROTOS]
RPCS = {
    f"/{service.full_name}/{method.name}": method
    for module in _MODULES
    for service in module.DESCRIPTOR.services_by_name.values()
    for method in service.methods
}
MANUAL = (ROOT / "docs/api.md").read_text()
ROLES = dict(re.findall(r"`(\w+)` \| (reader|operator) \|$", MANUAL, re.MULTILINE))


def snippets(language):
    return re.findall(rf"^```{language}\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)
