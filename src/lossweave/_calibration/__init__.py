"""The model of dependence that gives a group's members their target."""
