"""Prevention: who could do harm, and the shield, elevation and lockdown that stop them first."""
