"""Wi-Fi's model and plans, judged by the packet simulator ns-3."""
