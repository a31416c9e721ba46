"""The portfolio under other dependence, and the bounds over all dependence."""
