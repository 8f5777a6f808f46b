"""The search, which knows no framework. Both drive it through `Colony.ask` and `Colony.tell`."""
