"""The methods for sensors that change with time. `docs/cycles.md` explains them."""
