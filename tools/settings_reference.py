"""Every service's settings, as a table and as an example file."""

import importlib
from dataclasses import dataclass, field

import msgspec

from umbra_chassis.settings import SERVICES, metadata_of, variable_name


@dataclass
class Setting:
    description: str
    default: str | None
    """None when it is required."""
    services: list[str] = field(default_factory=list)

    @property
    def users(self) -> str:
        if missing := [name for name in SERVICES if name not in self.services]:
            return ", ".join(self.services) if len(missing) > 2 else f"all but {', '.join(missing)}"
        return "all"


def _settings() -> dict[str, Setting]:
    settings: dict[str, Setting] = {}
    for service in SERVICES:
        kind = importlib.import_module(f"umbra_{service}.service").SERVICE.settings
        for declared in msgspec.structs.fields(kind):
            name = variable_name(declared.name)
            described = [m.description for m in metadata_of(declared.type) if m.description]
            if not described:
                raise SystemExit(f"The setting {name} has no description.")
            default = None if declared.required else _spelled(declared.default)
            settings.setdefault(name, Setting(described[-1], default)).services.append(service)
    return dict(sorted(settings.items()))


def _spelled(value: object) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def table() -> str:
    lines = ["| Variable | Services | Default | Meaning |", "|---|---|---|---|"]
    for name, setting in _settings().items():
        default = (
            "required" if setting.default is None else setting.default and f"`{setting.default}`"
        )
        lines.append(f"| `{name}` | {setting.users} | {default} | {setting.description} |")
    return "\n".join(lines)


def example() -> str:
    return "\n\n".join(
        f"# {setting.description} ({setting.users}{'; required' * (setting.default is None)})\n"
        f"#{name}={setting.default or ''}"
        for name, setting in _settings().items()
    )
