"""What every Umbra service needs: settings, database, event bus, HTTP, CLI, telemetry."""
