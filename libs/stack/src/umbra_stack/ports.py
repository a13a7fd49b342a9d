"""Chooses a port for each process of a data folder."""

from umbra_chassis.settings import StartupError
from umbra_stack.data_dir import DataDir
from umbra_stack.process import claim, free_ports, is_free

PORTS_FILE = "ports.json"


def choose_ports(data: DataDir, gateway_port: int, names: list[str]) -> dict[str, int]:
    """Takes the last run's ports where they are still free, so that links keep working."""
    if gateway_port and not is_free(gateway_port):
        raise StartupError(f"Port {gateway_port} is already in use. Choose another with --port.")
    earlier: dict[str, int] = data.read_json(PORTS_FILE) or {}
    ports = {"gateway": gateway_port} if gateway_port else {}
    for name in names:
        if name not in ports:
            port = earlier.get(name)
            ports[name] = (
                port if port and port != gateway_port and claim(port) else free_ports(1)[0]
            )
    data.write_json(PORTS_FILE, ports)
    return ports
