"""The stages that join the lines: measure, check and calibrate, and the joint model that they give."""
